import subprocess
import sys

from gnuradio.qlnum.files.folding import COLUMNS


def test_the_demo_observes_what_it_predicts():
    command = [sys.executable, "-m", "gnuradio.qlnum", "demo", "--snr", "-11", "--windows", "20000"]
    row = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[1].split()
    predicted, observed = float(row[1]), float(row[2])
    assert abs(predicted - 0.1325) < 0.002
    assert abs(observed - predicted) < 4 * (0.1325 * 0.8675 / 20000) ** 0.5


def test_what_native_code_prints_stays_out_of_the_results():
    """As GNU Radio does on a first run, when it chooses its kind of buffer."""
    script = (
        "import ctypes; from gnuradio import gr; from gnuradio.qlnum.cli.main import main; run = gr.top_block.run; "
        "gr.top_block.run = lambda self: (ctypes.CDLL(None).puts(b'vmcircbuf_prefs'), run(self)); main()"
    )
    command = [sys.executable, "-c", script, "demo", "--snr", "0", "--windows", "100"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["SNR", "0"]
    assert "vmcircbuf_prefs" in done.stderr and "p_a is the probability" in done.stderr
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= COLUMNS
