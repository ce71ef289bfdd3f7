"""Each command's answer, described once as sections; see `base/display.py`.

A description that is asked for `in_full`, as a page does, has pictures and longer tables too.
"""
