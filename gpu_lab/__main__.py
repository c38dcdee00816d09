import sys

from gpu_lab._cli import main

if __name__ == "__main__":
    sys.exit(main())
