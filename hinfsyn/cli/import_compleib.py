"""`hinfsyn import-compleib`."""

from argparse import Namespace

from hinfsyn.cli import console
from hinfsyn.errors import HinfsynError
from hinfsyn.files.atomic import as_path, check_writable
from hinfsyn.files.compleib import import_compleib


def run(options: Namespace) -> int:
    check_writable(as_path(options.out, "--out") / "plant.mat")
    report = import_compleib(
        options.source, options.out, program=options.program, time_limit=options.time_limit, log=console.note
    )
    console.say(str(report))
    if not report.imported:
        raise HinfsynError("no plant could be imported; check that the download is COMPleib 1.1, and complete")
    return 0
