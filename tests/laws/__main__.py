import sys

from laws.long_search import main

if __name__ == "__main__":
    sys.exit(main())
