import time

from owcsim import notes
from owcsim.link.monte_carlo.threads import in_order, stop_if_unwanted, with_notes


def test_work_whose_result_is_no_longer_read_stops():
    finished = []

    def work(index):
        for _ in range(3000 * index):
            stop_if_unwanted()
            time.sleep(0.01)
        finished.append(index)

    results = in_order(work, 3, workers=2)
    next(results)
    results.close()
    assert finished == [0]


def test_notes_come_in_the_order_of_the_parts_and_not_of_their_ends():
    def work(index):
        time.sleep(0.03 * (2 - index))
        notes.warn(f"Part {index}")
        return index

    with notes.collect() as noted:
        assert list(with_notes(work, 3, workers=3)) == [0, 1, 2]
    assert noted.warnings == ["Part 0", "Part 1", "Part 2"]
