"""The analyses: each takes a study and gives tables. Each has a package, with:

``__init__``   its `DECLARATION`, which the API, the pipeline and the report read. It imports little.
``steps``      its task, and a function for each step. The fitting jobs run these, so they need no pandas.
``analysis``   its `ANALYSIS`, which makes the tasks and turns the steps' results into tables.
"""
