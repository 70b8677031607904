"""The public `Planner`, which serves clients one at a time as they arrive.

`planner` has the class. `stored` writes a space to the planner's JSON file, and checks it when it
is read back.
"""
