"""Run the named benchmarks, or all. Each is a module whose `main()` says if its targets hold."""

import os
import pkgutil
import subprocess
import sys

import benchmarks

names = sys.argv[1:] or [
    module.name
    for module in pkgutil.iter_modules(benchmarks.__path__)
    if module.name not in ("__main__", "common", "trials")
]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
missed = []
for name in names:
    print(f"\n== {name}", flush=True)
    # A process each: a child's peak memory starts at its parent's.
    code = f"from benchmarks.{name} import main; raise SystemExit(not main())"
    if subprocess.run([sys.executable, "-c", code]).returncode:
        missed.append(name)
sys.exit(f"\nmissed: {', '.join(missed)}" if missed else 0)
