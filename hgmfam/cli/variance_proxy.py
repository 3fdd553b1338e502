"""Kept until the commands have switched to `Holdings.variance_proxy` and `Holdings.hint`."""


def chosen_proxy(holdings):
    return holdings.variance_proxy


def ranges_hint(holdings, arguments):
    return holdings.hint
