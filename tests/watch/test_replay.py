"""The GOES-17 nights arriving file by file, beside a batch run of the same scenes."""

import os
import shutil
import subprocess
import time

import pandas as pd
import pytest

from tests.real_studies import goes
from tests.support import COMMAND, cli, run, table
from tests.watch.servers import PASSWORD, TOKEN, mail_server, web_server


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.study
def test_live_results_agree_with_batch_and_raise_one_alert_for_each_rule(tmp_path, samples):
    source, archive = samples / "goes17-washington-2020" / "l1b", tmp_path / "abi"
    archive.mkdir()
    arriving = sorted(
        [*source.glob("*_s202025212[01]*"), *source.glob("*_s2020253120*")],
        key=lambda path: path.name.split("_s")[1],
    )
    for file in (
        {*source.glob("*_s202024*"), *source.glob("*_s202025[0245]*")}
        - set(arriving)
        - set(source.glob("*_s2020252122*"))
        - set(source.glob("*_s202025211*"))  # the fire an hour before: known to the batch run, it would be no news
    ):
        shutil.copy(file, archive)
    with mail_server(tmp_path) as mail, web_server() as web:
        study = goes(
            samples,
            archives={"abi": {"reader": "abi_l1b", "path": "abi"}},
            methods=["hybrid", "rst_mir", "rst_onset", "prata"],
            report={"max_scenes": 1},
        )
        study["reference"] |= {"exclude": ["2020-09-08 12:00 to 2020-09-09"], "min_samples": 12}
        study["targets"][0]["radius_km"] = 25
        study["watch"] = {
            "poll": "0.2s",
            "settle": "0.2s",
            "alerts": {
                "email": mail.settings,
                "webhook": web.settings,
                "power_mw": 100,
                "plume": False,
                "quiet_period": "3d",
            },
        }
        root, _ = run(tmp_path, study)
        environment, scenes = mail.env | web.env, root / "live" / "scenes.csv"
        with subprocess.Popen(
            [*COMMAND, "watch", "study.yaml"],
            cwd=tmp_path,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as watcher:
            try:
                wait_for(scenes.exists, watcher)
                assert "Another watcher is already running" in cli(
                    "watch", "study.yaml", "--once", cwd=tmp_path, ok=False, env=environment
                )
                for count, file in enumerate(arriving, 1):
                    (archive / file.name).write_bytes(file.read_bytes()[:50_000])
                    time.sleep(0.3)
                    shutil.copyfile(file, archive / file.name)
                    wait_for(lambda: scenes.read_text().count("\n") > count // 3, watcher)  # noqa: B023
                wait_for(lambda: len(web.posts) == len(mail.mails) == 2, watcher)
                run(tmp_path, study)
            finally:
                watcher.terminate()
            printed = watcher.stdout.read()
    assert table(root, "live/scenes")[["status", "channels"]].values.tolist() == [["used", "mir tir11 tir12"]] * 6
    for name in ("activity", "hotspots", "plumes"):
        live, batch = table(root, f"live/{name}"), table(root, name)
        assert len(live)
        pd.testing.assert_frame_equal(
            live.drop(columns="track", errors="ignore"),
            batch[batch["time"].isin(live["time"])].drop(columns="track", errors="ignore").reset_index(drop=True),
            check_dtype=False,
        )
    assert [(post["rule"], post["time"], post["authorization"]) for post in web.posts] == [
        (rule, "2020-09-08T12:01:00Z", f"Bearer {TOKEN}") for rule in ("onset", "power")
    ]
    first = mail.mails[0]
    assert (first["Subject"], web.posts[0]["id"] in first["Message-ID"]) == (
        "goes: new heat at Pearl Hill",
        True,
    )
    assert all(
        word in first.get_body().get_content()
        for word in ("Hot spots", "Hot pixels", "MW", "Effusion rate", "Cloud", "Saturated")
    )
    assert next(first.iter_attachments()).get_content().startswith(b"\x89PNG")
    assert "2020-09-09T12:06:00Z" in (root / "live" / "index.html").read_text()
    everything = printed.encode() + b"".join(path.read_bytes() for path in root.rglob("*") if path.is_file())
    assert PASSWORD.encode() not in everything
    assert TOKEN.encode() not in everything
