"""Profiles from the data alone: where the engine starts, and how it weighs the entries.

:mod:`.starts` makes quick fits under each of :mod:`.scalings` and :mod:`.rotation`, :mod:`.score`
ranks them, and :mod:`.problem` descends from the best.
"""
