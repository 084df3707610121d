"""The jobs of a study of `value`."""

from tests.quantities import noise, study_of, write_month
from tests.support import save_study, snakemake


def test_value_gets_no_cloud_tests_and_an_index_in_every_month_that_is_asked_for(tmp_path):
    for month in ("2001-03", "2001-04"):
        write_month(tmp_path, month, noise(2), "DU")
    (tmp_path / "q.csv").write_text("time,lat,lon,mag\n2001-03-09,40,15,6\n")
    seismic = {"catalogue": "q.csv", "signal": "value", "month": 3, "validation_years": [2001]}
    save_study(tmp_path, study_of(signals=["value"], seismic=seismic))
    jobs = snakemake("-n", cwd=tmp_path)
    assert "logs/compute_indices/a/2001-04.log" in jobs
    assert "mask_clouds" not in jobs
