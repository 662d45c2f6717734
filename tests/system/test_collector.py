import gc

from pearlrules.system.collector import collector_paused


def test_a_pause_that_ends_just_as_another_begins_leaves_the_collector_on(monkeypatch):
    """As two threads may do: the first ends after the second has looked at the switch."""
    first, is_enabled = collector_paused(), gc.isenabled
    first.__enter__()

    def look_and_be_overtaken():
        found = is_enabled()
        first.__exit__(None, None, None)
        return found

    monkeypatch.setattr(gc, "isenabled", look_and_be_overtaken)
    with collector_paused():
        pass
    is_on = is_enabled()
    gc.enable()
    assert is_on
