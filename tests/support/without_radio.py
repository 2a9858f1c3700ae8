"""gr-qlnum, but a command that would open a radio ends well instead. By then it has checked all its flags and files."""

import sys

from gnuradio.qlnum.cli.main import main
from gnuradio.qlnum.live.radio import Radio

if __name__ == "__main__":
    Radio.open = lambda _: sys.exit(0)
    main()
