"""The emulator, hastened, as it would otherwise take most of a long run."""

import runpy

from benchmarks.quick_emulator import hasten

if __name__ == "__main__":
    hasten()
    runpy.run_module("tallygate.local.emulator", run_name="__main__")
