"""Parse the command line, and hand runs to Snakemake.

Each command imports what it needs, so that `--help` and `--version` answer at once.
"""

import argparse
import hashlib
import io
import os
import re
import shlex
import sys
from collections.abc import Sequence
from contextlib import chdir, nullcontext
from pathlib import Path

from crownlink import __version__
from crownlink.core.atomic import write_text
from crownlink.core.errors import ConfigError
from crownlink.core.job import noting, plain_cause
from crownlink.core.text import read_text

_DEFAULT_CONFIG = "site.yaml"
_WANTS_DETAIL = r"-[a-zA-Z]*[npq][a-zA-Z]*\d*|--(dry-?run|verbose|quiet|logger|printshellcmds).*"
_PASSED_ON = (
    "Targets (trees, stand, field, linkage, growth and others) and all other options, such as "
    "--cores 2 or --dry-run, go to Snakemake."
)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        _allow_any_text()
    parser = _parser()
    options, rest = parser.parse_known_args(argv)
    if rest and options.command not in (_run, _demo):
        parser.error(f"unrecognized arguments: {shlex.join(rest)}")
    try:
        with noting() as options.notes:  # not around Snakemake, whose jobs print their own warnings
            words = options.command(options, rest)
    except Exception as error:
        if (cause := plain_cause(error)) is None:
            raise
        print(f"Error: {cause}", file=sys.stderr)
        return 1
    return _snakemake(words, options.directory) if words else 0


def _allow_any_text() -> None:
    """Under an ASCII locale, Python can neither print an accent nor open a file that has one."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(
            sys.executable, [sys.executable, *sys.orig_argv[1:]], {**os.environ, "PYTHONUTF8": "1"}
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def workflow_folder() -> Path:
    """The folder of the Snakefile: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).absolute().parents[1]
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="crownlink", description="Tree growth from repeat LiDAR.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"crownlink {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, summary: str, usage: str | None = None) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            usage=usage,
            epilog=usage and _PASSED_ON,
            allow_abbrev=False,
        )
        if name != "init":
            command.add_argument(
                "-d",
                "--directory",
                type=Path,
                default=Path(),
                help="where results/ and the config's relative paths start (default: here)",
            )
        return command

    init = add("init", "Write a commented config for your scans.")
    init.set_defaults(command=_init)
    init.add_argument(
        "scans",
        nargs="+",
        metavar="[DATE=]SCAN",
        help="a file, a folder or a quoted pattern for each scan",
    )
    init.add_argument("--name", help="of the site (default: this folder's)")
    init.add_argument("--crs", help="of files that state none, such as EPSG:32611")
    init.add_argument("-o", "--output", type=Path, default=_DEFAULT_CONFIG, help="(%(default)s)")
    init.add_argument("--force", action="store_true", help="replace the output if it exists")

    check = add("check", "Check a config and its inputs, and describe each scan.")
    check.set_defaults(command=_check)
    check.add_argument("path", nargs="?", type=Path, default=_DEFAULT_CONFIG, metavar="CONFIG")
    check.add_argument("--config", nargs="+", metavar="KEY=VALUE", help="overrides keys")

    run = add("run", "Run the workflow.", "%(prog)s [CONFIG.yaml] [TARGET ...] [options]")
    run.set_defaults(command=_run)
    run.add_argument("--configfile", type=Path, help=f"the config (default: {_DEFAULT_CONFIG})")
    demo = add("demo", "Run the workflow on a generated stand.", "%(prog)s [TARGET ...] [options]")
    demo.set_defaults(command=_demo)
    for command in (run, demo):
        command.add_argument(
            "--profile",
            action="append",
            default=[],
            help="slurm, or a Snakemake profile of your own",
        )
    return parser


def _init(options: argparse.Namespace, _: list[str]) -> None:
    from crownlink.cli.starter import starter_config
    from crownlink.config.section import safe_name

    if options.output.exists() and not options.force:
        raise ConfigError(f"{options.output} exists. Choose another --output, or add --force.")
    try:
        name = safe_name(options.name or "-".join(re.findall(r"\w+", Path.cwd().name)) or "site")
    except ValueError as error:
        raise ConfigError(f"--name: {error}") from None
    text, to_do = starter_config(options.scans, name, options.crs)
    write_text(options.output, text)
    print(f"Wrote {options.output}. Check its dates.")
    for item in to_do:
        print(f"Fill in {item}.")
    print(f"Then: crownlink check {shlex.quote(str(options.output))}")


def _check(options: argparse.Namespace, _: list[str]) -> None:
    from crownlink.config.files import locate_files
    from crownlink.config.sensitivity import settings_of
    from crownlink.config.site import parse_config
    from crownlink.config.yaml import load_config

    config = load_config(_config_text(options.path), options.path)
    if options.config:
        from snakemake.cli import parse_config as parse_overrides
        from snakemake.utils import update_config

        try:
            update_config(config, parse_overrides([*map(_nested, options.config)]))
        except ValueError as error:
            raise ConfigError(f"--config: {error}") from None
    if not options.directory.is_dir():
        raise ConfigError(f"--directory: {options.directory} is not a folder.")
    with chdir(options.directory):
        site = locate_files(parse_config(config))
        settings_of(site)  # refuses bad ones
        from crownlink.cli.describe import describe_inputs

        print(describe_inputs(site), *site.remarks, sep="\n")
    has_doubts = options.notes.warnings or site.doubts
    print("It can run, but read the warnings first." if has_doubts else "No faults found.")


def _run(options: argparse.Namespace, rest: list[str]) -> list[str]:
    from crownlink.config.yaml import load_config

    # Not a positional argument, since argparse would take the value of an unknown option for it.
    named = [word for word in rest if word.lower().endswith((".yaml", ".yml"))]
    if named and not options.configfile:
        rest.remove(named[0])
    path = options.configfile or Path(named[0] if named else _DEFAULT_CONFIG)
    text = _config_text(path)
    load_config(text, path)
    if path.read_bytes() != text.encode():
        # Snakemake reads only UTF-8. The copy stays, since cluster jobs read it again.
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        path = options.directory / ".snakemake" / "configs" / digest / path.name
        write_text(path, text)
    return ["--configfile", str(path.absolute()), *_demo(options, rest)]


def _demo(options: argparse.Namespace, rest: list[str]) -> list[str]:
    words = [word for name in options.profile for word in ("--profile", _profile(name))]
    elsewhere = any(re.fullmatch(r"-e|--executor(=.*)?", word) for word in rest)
    if words or elsewhere or os.environ.get("SNAKEMAKE_PROFILE"):
        words.append("--show-failed-logs")  # a cluster job's console is not this one
    elif not any(re.match(r"-[a-z]*[cj](\d*|all)$|--(cores|jobs)\b", word) for word in rest):
        words += ["--cores", "all"]
    words += ["--directory", str(options.directory.absolute())]
    # Last, an option of one value, so that targets may follow.
    return [*words, "--snakefile", str(workflow_folder() / "Snakefile"), *_checked(rest)]


def _checked(words: list[str]) -> list[str]:
    """Snakemake answers a slip of the finger with a traceback, or a hundred lines of usage."""
    from snakemake.cli import get_argument_parser

    from crownlink.config.section import suggest

    given, unknown = get_argument_parser().parse_known_args(words)
    if unknown := [word for word in unknown if word.startswith("-")]:
        raise ConfigError(f"There is no option {unknown[0]}. `snakemake --help` lists them.")
    files = [workflow_folder() / "Snakefile", *(workflow_folder() / "workflow").rglob("*.smk")]
    rules = [re.findall(r"^rule (\w+):", file.read_text("utf-8"), re.MULTILINE) for file in files]
    for target in given.targets:
        if target.isidentifier() and not any(target in names for names in rules):
            raise ConfigError(f"There is no target '{target}'. {suggest(target, rules[0])}")
    return [_nested(word) if word in (given.config or ()) else word for word in words]


def _nested(override: str) -> str:
    """`growth.draws=10` as Snakemake takes it: `growth={draws: 10}`."""
    key, equals, value = override.partition("=")
    if not equals:
        raise ConfigError(f"--config takes KEY=VALUE, not '{override}'. Put targets before it.")
    section, *inner = key.split(".")
    for name in reversed(inner):
        value = f"{{{name}: {value}}}"
    return f"{section}={value}"


def _config_text(path: Path) -> str:
    if not path.is_file():
        raise ConfigError(f"There is no config {path}. Name yours, or write one: crownlink init.")
    return read_text(path)


def _profile(name: str) -> str:
    """The user's own profile of that name comes before crownlink's."""
    from snakemake.cli import get_profile_dir

    ours = workflow_folder() / "workflow" / "profiles" / name
    return str(ours) if ours.is_dir() and not get_profile_dir(name) else name


def _snakemake(words: list[str], directory: Path) -> int:
    from snakemake.cli import main as snakemake
    from snakemake.logging import logger

    from crownlink.cli.console import in_brief

    locks = directory.absolute() / ".snakemake" / "locks"
    status = 0
    wants_detail = any(re.fullmatch(_WANTS_DETAIL, word) for word in words)
    try:
        with nullcontext() if wants_detail else in_brief(logger):
            snakemake(words)
    except SystemExit as ending:
        status = int(ending.code or 0)
    # Snakemake has removed its own locks by now.
    if status and any(locks.glob("*.lock")):
        print(
            "\nAnother run has locked this folder. It is still going, or it ran on a cluster or "
            "another machine. If you are sure that it and its jobs have ended, run the same "
            "command once with --unlock, and then again without.",
            file=sys.stderr,
        )
    return status
