"""In flight a frame's search is cut short by its work, and the next frame carries it on."""

from dataclasses import replace

import numpy as np

from flight.attitude.locator import WORK_A_FRAME
from flight.identify.identifier import Identifier
from tests.support.nights import Night, tracker_for


def test_hopeless_frames_cost_less_once_the_sky_has_been_found(monkeypatch):
    works, match = [], Identifier.match

    def counted(identifier, *arguments):
        is_matched = match(identifier, *arguments)
        works.append(identifier.effort.work)
        return is_matched

    monkeypatch.setattr(Identifier, "match", counted)
    night = Night()
    tracker = tracker_for(night.nominal())
    mirrored = [night.frame(number, lambda light, _: np.fliplr(light)) for number in range(8)]
    frames = [mirrored[0], night.frame(1), *mirrored[2:]]
    assert [tracker.step(frame).solved for frame in frames] == [False, True] + [False] * 6
    assert works[0] > 10 * WORK_A_FRAME
    assert max(works[2:]) < 2.5 * WORK_A_FRAME


def test_a_lens_changed_in_flight_is_found_over_several_frames_and_alike_each_time():
    night = Night()
    changed = replace(night, focal_px=0.9 * night.focal_px)
    frames = [(changed if number else night).frame(number) for number in range(14)]

    def solved():
        tracker = tracker_for(night.calibration())
        return [tracker.step(frame).solved for frame in frames]

    first = solved()
    assert first[:2] == [True, False] and all(first[-4:])
    assert solved() == first


def test_every_third_search_without_a_fix_starts_from_the_stated_lens(monkeypatch):
    night, is_stated, match = Night(), [], Identifier.match
    tracker = tracker_for(night.nominal())

    def noted(identifier, *arguments):
        is_stated.append(identifier.camera is tracker.camera)
        return match(identifier, *arguments)

    assert tracker.step(night.frame(0)).solved
    monkeypatch.setattr(Identifier, "match", noted)
    for number in range(1, 7):
        tracker.step(night.frame(number, lambda light, _: 0 * light))
    assert is_stated == [False, False, True] * 2
