"""What programs written against a release may use."""

from waytrace.trackers import METHODS, Step, Stop
from waytrace.trackers.auto import AutoSettings, Settings


def test_the_trackers_keep_their_released_names():
    assert METHODS == ("auto", "multi-circle", "atp-road")
    assert Settings(learning=False) == AutoSettings(learning=False)


def test_a_step_takes_its_reason_in_words_or_as_stops():
    assert Step([], "Lost.").reason == Step(reason="Lost.").reason == "Lost."
    assert Step([], [Stop.EDGE]).reason == Stop.EDGE.value
