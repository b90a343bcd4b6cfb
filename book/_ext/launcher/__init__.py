"""What ``run.py`` does before a command: find a Python, make ``.venv``, and install into it.

Only the standard library may be used here.
"""
