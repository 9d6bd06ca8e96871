import threading

import pytest

from shared.aws.side_by_side import side_by_side


def test_the_calls_are_under_way_together_and_answer_in_order():
    all_there = threading.Barrier(5, timeout=20)

    def call(number):
        all_there.wait()
        return number * 2

    assert side_by_side(call, range(5)) == [0, 2, 4, 6, 8]


def test_one_call_takes_no_thread():
    assert side_by_side(lambda _: threading.current_thread(), [1]) == [threading.current_thread()]


def test_a_failure_is_raised_once_the_calls_beside_it_have_ended():
    begun, failed, ended = threading.Event(), threading.Event(), []

    def call(number):
        if number == 0:
            begun.wait(20)
            failed.set()
            raise LookupError
        begun.set()
        failed.wait(20)
        threading.Event().wait(0.05)
        ended.append(number)

    with pytest.raises(LookupError):
        side_by_side(call, range(2))

    assert ended == [1]
