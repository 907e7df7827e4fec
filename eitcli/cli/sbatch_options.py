"""Telling sbatch's options from those of `submit`."""

import re
from pathlib import Path
from typing import Any

from typer.core import TyperCommand


class SubmitCommand(TyperCommand):
    """A command that moves sbatch's short options behind `--`, where Typer leaves them whole."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        separator = args.index("--") if "--" in args else len(args)
        unread = args[:separator]
        for_submit = []
        for_sbatch = args[separator + 1 :]
        while unread:
            word = unread.pop(0)
            # Here -q is --quiet, and for sbatch it takes a QOS: a name that is no file.
            if word == "-q" and unread and _is_qos_name(unread[0]):
                for_sbatch.append(f"--qos={unread.pop(0)}")
            elif _is_sbatch_short_option(word):
                for_sbatch.append(word)
            else:
                for_submit.append(word)
        return super().parse_args(ctx, [*for_submit, "--", *for_sbatch])


def _is_sbatch_short_option(word: str) -> bool:
    """Whether `word` is a short option joined to its value, such as -pshort, and not our -o."""
    return re.fullmatch(r"-[^-o].+", word) is not None and not word.startswith("-qo")


def _is_qos_name(word: str) -> bool:
    return re.fullmatch(r"\w[\w+-]*", word) is not None and not Path(word).is_file()
