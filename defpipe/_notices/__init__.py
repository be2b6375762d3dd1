"""Typed facts that a user should hear of. They hold no words: `_presentation.notices` has those.

`files` come from the readers, `study` from building and setting up a study, and `results` from the analyses.
"""
