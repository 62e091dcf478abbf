"""Install PyTorch into the running Python's environment, and say first if that will be large.

The argument is a file of pip constraints. `TORCH_INDEX` names an index to take PyTorch from.
"""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

constraints = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "constraints.txt"
index = os.environ.get("TORCH_INDEX")
if find_spec("torch") is None:
    if sys.platform == "linux" and not index:
        print(
            "Installing PyTorch. On Linux its usual build brings about 3 GB of CUDA libraries,\n"
            "which uip-gym never uses. For the CPU build, press Ctrl-C and add this to the\n"
            "command: TORCH_INDEX=https://download.pytorch.org/whl/cpu",
            flush=True,
        )
    # PyTorch's index lacks our versions of its dependencies, which come with the next install.
    source = ["--no-deps", "--index-url", index] if index else []
    pip = [sys.executable, "-m", "pip", "install", "--constraint", str(constraints)]
    sys.exit(subprocess.run([*pip, *source, "torch"], check=False).returncode)
