"""``python -m mmgym``."""

from mmgym.cli import main

if __name__ == "__main__":
    main()
