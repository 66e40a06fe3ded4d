"""Rerun all benchmarks, each in a process of its own: ``python -m benchmarks``."""

import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    scripts = [path for path in sorted(Path(__file__).parent.glob("[a-z]*.py")) if '"__main__"' in path.read_text()]
    failed = [path.stem for path in scripts if subprocess.call([sys.executable, "-m", f"benchmarks.{path.stem}"])]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
