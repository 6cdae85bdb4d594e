"""The `kron-bayes` command.

So that `--help` answers at once, `app` imports the modules that need NumPy inside its commands.
"""

from kron_bayes.cli.app import main

__all__ = ["main"]
