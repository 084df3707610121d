"""How jobs are dealt into submissions. test_slurm.py submits them."""

from robustsat.graph.packs import packed


def test_small_jobs_go_fifty_at_a_time():
    packs = list(packed(range(420), lambda _: 1.0))
    assert list(map(len, packs)) == [50] * 8 + [20]
    assert [job for pack in packs for job in pack] == list(range(420))


def test_a_pack_holds_five_minutes_of_work_and_a_large_job_goes_alone():
    assert list(packed([900, 100, 100, 100, 100, 250, 900, 1], float)) == [[900], [100] * 3, [100], [250], [900], [1]]
