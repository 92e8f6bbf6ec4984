"""Find Stan, and compile each program once into a locked cache."""

import importlib.util
import logging
import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import cmdstanpy
from filelock import FileLock

from crownlink.core.cache import cache_folder, discard_if_damaged, is_intact, seal
from crownlink.core.errors import StanError
from crownlink.core.progress import announce

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_INCLUDES = Path(__file__).parent / "stan"
_LAUNCHER = Path(__file__).parent / "launcher"
_OLDEST = (2, 35)
_LAUNCHER_FILES = ("makefile", "main.cpp", "arguments.hpp")
_CONDA_COMPILERS = ("*-conda-linux-gnu-c++", "*-apple-darwin*-clang++")


def load_program(program: Path) -> cmdstanpy.CmdStanModel:
    return cmdstanpy.CmdStanModel(exe_file=str(executable_of(program)))


def executable_of(program: Path) -> Path:
    """The compiled program. If several jobs ask at once, one builds it and the others wait.

    Functions that one of crownlink's own programs only declares are in its .hpp file.
    """
    # cmdstanpy would narrate every chain on the console; its log goes to the job's file.
    cmdstanpy.utils.get_logger().handlers.clear()
    source = _with_includes(program)
    header = program.with_suffix(".hpp") if program.is_relative_to(_PACKAGE) else None
    cpp = _with_own_headers(header) if header and header.exists() else ""
    stan = _chosen_stan()
    cmdstanpy.set_cmdstan_path(str(stan))
    folder = cache_folder("stan-program", source, cpp, str(stan), platform.machine())
    executable = folder / "program"
    if not _is_sound(executable):
        # One lock for all programs: they share the objects that make builds inside `stan`.
        with _lock(cache_folder("stan-build", str(stan))):
            if not _is_sound(executable):
                log.info("Using the Stan in %s", stan)
                options = _make_options(stan)
                announce(f"Compiling {program.name}. That takes a minute or two, just this once.")
                with _checking_launcher(stan):
                    _compile(source, cpp, executable, options)
    return executable


def stan_version(model: cmdstanpy.CmdStanModel) -> str:
    info = model.exe_info()
    return ".".join(info[f"stan_version_{part}"] for part in ("major", "minor", "patch"))


def _with_includes(program: Path) -> str:
    """Included files are looked for beside the program, and then among crownlink's own."""

    def included(found: re.Match[str]) -> str:
        beside = program.parent / found[1]
        return _with_includes(beside if beside.exists() else _INCLUDES / found[1])

    if not program.is_file():
        raise StanError(f"The Stan file {program} does not exist. Correct the path.")
    text = program.read_text(encoding="utf-8-sig")
    return re.sub(r"""^\s*#include\s+["'<]?([^\s"'>]+).*$""", included, text, flags=re.MULTILINE)


def _with_own_headers(header: Path) -> str:
    def included(found: re.Match[str]) -> str:
        return (_INCLUDES / found[1]).read_text(encoding="utf-8")

    text = header.read_text(encoding="utf-8")
    return re.sub(r'^#include "(.+)"$', included, text, flags=re.MULTILINE)


def _chosen_stan() -> Path:
    """The user's CmdStan if it will do, unless CROWNLINK_STAN asks for the bundled Stan."""
    choice, named = os.environ.get("CROWNLINK_STAN", ""), os.environ.get("CMDSTAN")
    if choice not in ("", "bundled"):
        raise StanError(
            f"CROWNLINK_STAN is '{choice}'. Set it to 'bundled', or unset it and name a CmdStan's "
            "folder as CMDSTAN."
        )
    if choice:
        return _launcher()
    try:
        folder = Path(cmdstanpy.cmdstan_path())
        fault = _fault_of_version(folder)
    except ValueError as error:
        fault = f"is not a built CmdStan ({error})"
    if not fault:
        return folder
    if named:
        raise StanError(
            f"CMDSTAN is {named}, which {fault}. Correct it, or set CROWNLINK_STAN=bundled to use "
            "the Stan that comes with crownlink."
        )
    log.info("What cmdstanpy finds %s, so the bundled Stan is used.", fault)
    return _launcher()


def _fault_of_version(cmdstan: Path) -> str:
    makefile = cmdstan / "makefile"
    text = makefile.read_text(errors="replace") if makefile.exists() else ""
    found = re.search(r"CMDSTAN_VERSION\s*:?=\s*(\d+)\.(\d+)", text)
    if not found:
        return "does not state its version"
    if tuple(map(int, found.groups())) < _OLDEST:
        return f"is version {found[1]}.{found[2]}, and it takes {_OLDEST[0]}.{_OLDEST[1]}"
    return ""


def _launcher() -> Path:
    """A folder that cmdstanpy takes for CmdStan, over the Stan inside the httpstan wheel."""
    found = importlib.util.find_spec("httpstan")
    if found is None or found.origin is None:
        raise StanError(
            "No Stan was found: the httpstan package is missing, as it is on Linux for ARM. "
            "Install CmdStan (conda install -c conda-forge cmdstan) and set CMDSTAN to its folder."
        )
    httpstan = Path(found.origin).parent
    sources = [(_LAUNCHER / name).read_text(encoding="utf-8") for name in _LAUNCHER_FILES]
    # Executables link to libraries inside the environment, so its path is part of the key.
    folder = cache_folder("stan-launcher", str(httpstan), platform.machine(), *sources)
    if not folder.exists():
        _refuse_foreign(httpstan / "stanc")
        with _lock(folder):
            if not folder.exists():
                staged = Path(tempfile.mkdtemp(dir=folder.parent))
                for name in _LAUNCHER_FILES:
                    shutil.copy(_LAUNCHER / name, staged)
                (staged / "httpstan").symlink_to(httpstan)
                (staged / "bin").mkdir()
                (staged / "bin" / "stanc").symlink_to("../httpstan/stanc")
                staged.rename(folder)
    return folder


def _refuse_foreign(stanc: Path) -> None:
    """httpstan's wheel for Apple silicon holds a compiler for Intel processors."""
    try:
        subprocess.run([stanc, "--version"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise StanError(
            f"The bundled Stan compiler does not run on this machine ({error}). Install CmdStan "
            "(conda install -c conda-forge cmdstan) and set CMDSTAN to its folder. On Apple "
            "silicon, Rosetta may do instead."
        ) from error


def _lock(folder: Path) -> FileLock:
    folder.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(folder.with_suffix(".lock"))


def _is_sound(executable: Path) -> bool:
    return is_intact(executable) and os.access(executable, os.X_OK)


@contextmanager
def _checking_launcher(stan: Path) -> Iterator[None]:
    """Discard the launcher's object before a build if it is damaged. make goes by dates alone."""
    if not (stan / "httpstan").is_symlink():
        yield
        return
    main = stan / "main.o"
    discard_if_damaged(main)
    try:
        yield
    finally:
        if main.exists():
            seal(main)


def _make_options(stan: Path) -> dict[str, str]:
    """For conda's CmdStan outside its environment: the compiler that activating it would choose.

    Its libraries need a newer C++ runtime than the system's compiler may have.
    """
    programs = stan.resolve().parent
    environment = programs.parent
    if programs.name != "bin" or not (environment / "conda-meta").is_dir():
        return {}
    active = os.environ.get("CONDA_PREFIX")
    if active and Path(active).resolve() == environment:
        return {}
    own = [found for name in _CONDA_COMPILERS for found in sorted(programs.glob(name))]
    options = {"CXX": str(own[0])} if own else {}
    compiler = [str(own[0])] if own else shlex.split(os.environ.get("CXX") or "g++")
    if fault := _fault_of_linking(compiler, environment / "lib"):
        raise StanError(
            f"The CmdStan in {stan} belongs to the conda environment {environment}, which is not "
            f"active, and {compiler[0]} cannot link to its libraries. Install cxx-compiler in that "
            "environment and activate it, or set CROWNLINK_STAN=bundled to use the Stan that comes "
            f"with crownlink.\n{fault}"
        )
    return options


def _fault_of_linking(compiler: list[str], libraries: Path) -> str:
    """Why an empty program does not link to the TBB in `libraries`. Empty if it does."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "empty.cpp").write_text("int main() {}\n")
        # Some linkers pass over a library that nothing calls.
        keep = ["-Wl,--no-as-needed"] if platform.system() == "Linux" else []
        # As in Stan's makefile: a plain -L would put the C++ runtime there before the compiler's.
        words = [*compiler, "empty.cpp", *keep, f"-Wl,-L,{libraries}", "-ltbb"]
        try:
            subprocess.run(words, cwd=scratch, capture_output=True, text=True, check=True)
        except OSError as error:
            return str(error)
        except subprocess.CalledProcessError as error:
            return error.stderr[-2000:] or str(error)
    return ""


def _compile(source: str, cpp: str, executable: Path, options: dict[str, str]) -> None:
    if not shutil.which(os.environ.get("MAKE", "make")):
        raise StanError("Stan needs make and a C++ compiler. Install make and g++.")
    executable.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        program = Path(scratch) / f"{executable.name}.stan"
        program.write_text(source, encoding="utf-8")
        header = Path(scratch) / "functions.hpp"
        header.write_text(cpp, encoding="utf-8")
        try:
            built = cmdstanpy.compile_stan_file(
                program, cpp_options=options, user_header=header if cpp else None
            )
        except ValueError as error:
            raise StanError(
                f"The Stan program did not compile with the Stan in {cmdstanpy.cmdstan_path()}. If "
                "the fault below is not in the program: Stan needs g++ 9 or later and about 3 GB "
                f"of memory, and CROWNLINK_STAN=bundled passes over a CmdStan of your own.\n{error}"
            ) from error
        Path(shutil.copy(built, executable.with_suffix(".part"))).replace(executable)
    seal(executable)
