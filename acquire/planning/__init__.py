"""Schedules as data: what to measure, in what order, and what it will cost. Nothing here touches hardware.

Begin with `plan`. For the usual procedure, `fast` searches among the schedules that `visits` lays out, in the order
of `ordering` and with the checks of `references`. It judges each by its `costs` and its `precision`. `ties` comes last.
"""
