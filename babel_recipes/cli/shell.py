"""Commands that are shown for the user to type."""

import shlex
import sys


def command_line(*arguments: object) -> str:
    """Write a `kws` command, quoted for this system's shell."""
    words = ["kws", *map(str, arguments)]
    if sys.platform == "win32":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
