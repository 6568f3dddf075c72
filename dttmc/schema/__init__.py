"""A study's keys, and the values that follow from them. It opens no file.

Each mapping of a study is a `fields.Section`, from `scenario.StudyFile` down. The docstrings of those classes and of
their keys become docs/reference/study-keys.md. Rules that tie several keys together are in `study.rules`.
"""
