import json


def test_a_sound_bench_as_json(command):
    done = command("doctor", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    report = json.loads(done.stdout)
    assert (report["bench"], report["ok"]) == ("mock", True)
    assert {tuple(found) for found in report["findings"]} == {
        ("check", "status", "message", "remedy")
    }


def test_a_failure_shows_its_remedy_and_exits_with_1(command, bench_file):
    done = command("doctor", "-c", bench_file(simulation={"level_dbfs": 0}))
    assert (done.returncode, done.stderr) == (1, "")
    assert "FAIL  levels        The ADC clips on chain 1 (antenna 1)" in done.stdout
    assert "Fix: Lower [radio] gain_db" in done.stdout
    assert done.stdout.endswith(" failed.\n")
