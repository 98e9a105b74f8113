"""Turning the user's own download of COMPleib into plant files.

A COMPleib plant exists only once `COMPleib.m` has run. One Octave or MATLAB process works through the names and leaves
a marker file after each. Where it hangs or dies, that plant is skipped and a new process takes up the rest.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hinfsyn.errors import HinfsynError, PlantError
from hinfsyn.files.atomic import FilePath, as_path, atomic_write
from hinfsyn.files.formats.archive import unpack
from hinfsyn.files.plants import load_plant
from hinfsyn.lti.checks import real_number

INSTALL_HINT = (
    "Install GNU Octave, which is free: `sudo apt install octave` on Debian or Ubuntu, `brew install octave` on macOS, "
    "or the installer from https://octave.org/download on Windows, and put it on the PATH"
)
_PROGRAMS = ("octave-cli", "octave", "matlab")
_START_SECONDS = 180.0  # MATLAB can take minutes to find its licence
_POLL_SECONDS = 0.01

# Paths and names reach this script through the environment, so no character in them is ever read as code.
_SCRIPT = """\
stage = getenv('HINFSYN_STAGE');
names = strsplit(getenv('HINFSYN_NAMES'), ' ');
cd(getenv('HINFSYN_SOURCE'));
fclose(fopen([stage filesep 'started'], 'w'));
for k = 1:numel(names)
  stem = [stage filesep names{k}];
  try
    [A, B1, B, C1, C, D11, D12, D21, nx, nw, nu, nz, ny] = COMPleib(names{k});
    save([stem '.mat'], 'A', 'B1', 'B', 'C1', 'C', 'D11', 'D12', 'D21', '-v7');
  catch failure
    file = fopen([stem '.error'], 'w');
    fprintf(file, '%s', failure.message);
    fclose(file);
  end
  fclose(fopen([stem '.done'], 'w'));
end
"""


@dataclass(frozen=True)
class ImportReport:
    """The file of each plant that was imported, and the reason for each that was skipped."""

    imported: dict[str, Path]
    skipped: dict[str, str]

    def __str__(self) -> str:
        lines = [f"Imported {len(self.imported)} of {len(self.imported) + len(self.skipped)} plants."]
        return "\n".join(lines + [f"Skipped {name}: {reason}" for name, reason in self.skipped.items()])


def import_compleib(
    source: FilePath,
    out: FilePath,
    *,
    program: FilePath | None = None,
    time_limit: float = 120.0,
    log: Callable[[str], object] = lambda line: None,
) -> ImportReport:
    """Write one NAME.mat for each plant of a COMPleib download. This runs the download's `COMPleib.m`.

    Parameters
    ----------
    source : str or Path
        The download: a folder, or a zip or tar archive.
    out : str or Path
        The folder for the plant files. Each is written as soon as it is ready.
    program : str or Path, optional
        Octave or MATLAB. By default, the first of them on the PATH.
    time_limit : float, optional
        Seconds for each plant.
    log : callable, optional
        Called with a line that says what is about to run, and then with a line for each plant.
    """
    source, out = as_path(source, "source"), as_path(out, "out")
    time_limit = real_number("time_limit", time_limit, positive=True)
    if not source.exists():
        raise PlantError(f"source {source} does not exist; give COMPleib's folder, or its zip or tar archive")
    executable = _find_program(program)
    report = ImportReport({}, {})
    with tempfile.TemporaryDirectory(prefix="hinfsyn-", ignore_cleanup_errors=True) as scratch:
        stage = Path(scratch)
        library = _find_library(source, stage / "download")
        if out.exists() and out.samefile(library.parent):
            raise PlantError("out is the download's own folder, whose .mat files could be overwritten; choose another")
        names = _plant_names(library)
        log(f"Running COMPleib.m from {source} with {executable}, for {len(names)} plants.")
        with contextlib.closing(_export(executable, library.parent, names, stage, time_limit)) as outcomes:
            for name, failure in outcomes:
                made = stage / f"{name}.mat"
                if failure := failure or _load_failure(made):
                    report.skipped[name] = failure
                else:
                    with made.open("rb") as data, atomic_write(out / made.name) as file:
                        shutil.copyfileobj(data, file)
                    report.imported[name] = out / made.name
                log(f"{name}: {f'skipped, {failure}' if failure else 'imported'}")
    return report


def _find_program(program: FilePath | None) -> str:
    candidates = _PROGRAMS if program is None else (str(as_path(program, "program")),)
    for candidate in candidates:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    absent = "neither was found" if program is None else f"{program} was not found"
    raise HinfsynError(f"importing COMPleib needs Octave or MATLAB, and {absent}. {INSTALL_HINT}")


def _find_library(source: Path, unpacked: Path) -> Path:
    """Return the path of COMPleib.m, unpacking the download first if it is an archive."""
    if source.name == "COMPleib.m" and source.is_file():
        return source.absolute()
    folder = source
    if source.is_file():
        unpack(source, folder := unpacked)
    for depth in range(4):
        found = sorted(folder.glob("*/" * depth + "COMPleib.m"))
        if len(found) > 1:
            raise PlantError(f"{source} holds {len(found)} copies of COMPleib.m; give the folder of one")
        if found:
            return found[0].absolute()
    raise PlantError(f"there is no COMPleib.m in {source}; give COMPleib's folder (COMPlib_r1_1), or an archive of it")


def _plant_names(library: Path) -> list[str]:
    try:
        code = re.sub(r"(?m)^[ \t]*%.*", "", library.read_text(encoding="latin-1"))
    except OSError as error:
        raise PlantError(f"cannot read {library}: {error.strerror}") from error
    names = re.findall(r"strmatch\s*\(\s*'(\w{1,63})'\s*,\s*ex\s*,\s*'exact'", code, flags=re.ASCII)
    if not names:
        raise PlantError("the download's COMPleib.m names no plants; it should be that of COMPleib 1.1")
    return list(dict.fromkeys(names))


def _load_failure(path: Path) -> str:
    """Return why a file is not a usable plant, or "" if it is one."""
    try:
        load_plant(path)
    except PlantError as error:
        return str(error).removeprefix(f"cannot load {path}: ")
    return ""


def _export(
    executable: str, folder: Path, names: list[str], stage: Path, seconds: float
) -> Generator[tuple[str, str], None, None]:
    """Yield each name with its failure, which is empty once NAME.mat is in `stage`."""
    pending = list(names)
    while pending:
        with _running(executable, folder, pending, stage) as process:
            while pending:
                name = pending.pop(0)
                if not _wait_for(stage / f"{name}.done", process, seconds):
                    is_stuck = process.poll() is None
                    yield name, f"not finished in {seconds:g} s" if is_stuck else f"{Path(executable).stem} stopped"
                    break
                error = stage / f"{name}.error"
                yield name, (_text(error) or "COMPleib.m failed") if error.exists() else ""


@contextlib.contextmanager
def _running(executable: str, folder: Path, names: Sequence[str], stage: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Start the script on `names`, and end its process on leaving."""
    script, started, output = stage / "hinfsyn_export.m", stage / "started", stage / "output"
    script.write_text(_SCRIPT)
    started.unlink(missing_ok=True)
    is_matlab = "matlab" in Path(executable).name.lower()
    options = ["-batch", script.stem] if is_matlab else ["--norc", "--quiet", "--no-history", script.name]
    settings = {"HINFSYN_STAGE": str(stage), "HINFSYN_SOURCE": str(folder), "HINFSYN_NAMES": " ".join(names)}
    with output.open("wb") as file:
        try:
            process = subprocess.Popen(
                [executable, *options],
                cwd=stage,
                env=os.environ | settings,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        except OSError as error:
            raise HinfsynError(f"cannot start {executable}: {error.strerror}. {INSTALL_HINT}") from error
    try:
        if not _wait_for(started, process, _START_SECONDS):
            raise HinfsynError(f"{executable} did not start ({_text(output) or 'no message'}). {INSTALL_HINT}")
        yield process
    finally:
        _end(process)


def _end(process: subprocess.Popen[bytes]) -> None:
    """End a process with its children: `octave` and `matlab` are launchers."""
    if process.poll() is None:
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
    process.wait()


def _wait_for(marker: Path, process: subprocess.Popen[bytes], seconds: float) -> bool:
    """Return whether `marker` appears before the process ends or the time runs out."""
    deadline = time.monotonic() + seconds
    while not marker.exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return marker.exists()


def _text(path: Path) -> str:
    """Return the start of a file as one printable line."""
    with path.open(errors="replace") as file:
        return " ".join("".join(letter if letter.isprintable() else " " for letter in file.read(300)).split())
