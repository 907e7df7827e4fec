"""The examples in the manual. Blocks marked `text` or `console` are only for reading."""

import os
import re
import sys
from pathlib import Path

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def shell_script(page):
    """Join a page's shell blocks into one script, since they build on each other."""
    return "".join(blocks(page, "sh"))
