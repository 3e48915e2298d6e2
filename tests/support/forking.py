"""Programs in processes that are forked from one with the slow imports behind it."""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

IMPORTED = (
    *("mmgym.api", "mmgym.cli", "mmgym.report.page", "mmgym_agents.rounds", "mmgym_agents.runs"),
    *("matplotlib.backends.backend_pdf", "matplotlib.backends.backend_svg", "torch._dynamo"),
)
METHOD = "forkserver" if "forkserver" in multiprocessing.get_all_start_methods() else "spawn"


def forked(*arguments, status=0, cwd=None, brief=False):
    """As ``python`` with the arguments ``-m MODULE ...``, ``-c PROGRAM`` or ``FILE``.

    ``brief`` tunes rules on fewer episodes, for a test that does not turn on their last digit.
    """
    context, arguments = multiprocessing.get_context(METHOD), list(map(str, arguments))
    context.set_forkserver_preload(list(IMPORTED))
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("out", "err")]
        work = arguments, Path(cwd or Path.cwd()).resolve(), dict(os.environ), streams, brief
        process = context.Process(target=_run, args=work)
        process.start()
        process.join()
        out, err = (stream.read_text(encoding="utf-8") for stream in streams)
    assert process.exitcode == status, out + err
    return subprocess.CompletedProcess(arguments, status, out, err)


def _run(arguments, cwd, environment, streams, brief):
    if brief:
        from mmgym.study import tuning

        tuning._EPISODES = {goal: episodes // 10 for goal, episodes in tuning._EPISODES.items()}
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    for number, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), number)
    sys.path.insert(0, str(cwd))
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    elif arguments[0] == "-c":
        exec(arguments[1], {"__name__": "__main__"})
    else:
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")
