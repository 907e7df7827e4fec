"""Part of `make gallery`: what the shipped comparison prints, for docs/populations.md."""

import sys
import textwrap

from eitcli.cli.standings import standings_text
from eitcli.store import read_result
from tools.reports.pages import update

if __name__ == "__main__":
    printed = standings_text(read_result(sys.argv[1]).summary)
    update("populations.md", printed=f"```text\n{textwrap.dedent(printed).strip(chr(10))}\n```")
