"""./run, the way in from a checkout."""

import os
import shlex
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run(*command, **options):
    bare = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "GRC_BLOCKS_PATH")}
    return subprocess.run(command, env=bare, capture_output=True, text=True, timeout=280, **options)


def test_it_keeps_the_callers_folder_input_output_and_exit_status(tmp_path):
    program = "import os, gnuradio.otfs; print(os.getcwd(), input()); raise SystemExit(7)"
    result = run(ROOT / "run", "python", "-c", program, cwd=tmp_path, input="a  b\n")
    assert (result.returncode, result.stdout) == (7, f"{tmp_path} a  b\n")


def test_a_file_in_the_callers_folder_does_not_replace_a_library(tmp_path):
    (tmp_path / "click.py").write_text("raise SystemExit('the wrong click')")
    result = run(ROOT / "run", "--help", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "simulate" in result.stdout


def test_the_paths_that_it_prints_are_enough_for_grc_and_python(tmp_path):
    example = shlex.quote(str(ROOT / "examples/loopback_zmq.grc"))
    script = run(ROOT / "run", "paths").stdout + f"grcc {example}"
    result = run("sh", "-c", script, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (tmp_path / "loopback_zmq.py").exists()


def test_it_compiles_a_flowgraph_into_the_callers_folder(tmp_path):
    result = run(ROOT / "run", "grcc", ROOT / "examples/split_radio.grc", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert (tmp_path / "split_radio.py").exists()


def test_only_missing_packages_are_installed(tmp_path):
    for name, body in {"apt-get": f'echo "$*" >>{tmp_path}/calls', "sudo": 'exec "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
    (tmp_path / "dpkg-query").write_text("#!/bin/sh\necho '<a installed><b config-files>'; exit 1")
    for program in tmp_path.iterdir():
        program.chmod(0o755)
    script = 'root=$1; PATH=$2:$PATH; . "$root/tools/dependencies.sh"; install_apt_packages a b c'
    result = run("bash", "-euc", script, "-", ROOT, tmp_path)
    assert (result.stdout, result.stderr) == ("", "run: installing with apt: b c\n")
    assert (tmp_path / "calls").read_text().endswith("--no-install-recommends b c\n")
