"""The words for every notice. `account` has the decisions' lines, and `warnings` the doubts."""
