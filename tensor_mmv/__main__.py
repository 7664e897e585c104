"""``python -m tensor_mmv`` is the ``tensor-mmv`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
