"""Plays the file $SAMPLES as sigrok-cli would send it, and then does as $THEN says."""

import json
import os
import select
import sys
import time

arguments = sys.argv[1:]
with open(os.environ["STARTS"], "a") as starts:
    files = len(os.listdir("/proc/self/fd"))
    print(json.dumps({"id": os.getpid(), "arguments": arguments, "files": files}), file=starts)
rate = int(arguments[arguments.index("-c") + 1].removeprefix("samplerate="))
began, sent = time.monotonic(), 0


def play(samples):
    global sent
    for at in range(0, len(samples), rate // 100):
        # The real one takes the end of its input for a key, and stops.
        if select.select([0], [], [], max(0, began + sent / rate - time.monotonic()))[0]:
            sys.exit(0)
        sent += sys.stdout.buffer.write(samples[at : at + rate // 100])
        sys.stdout.flush()


with open(os.environ["SAMPLES"], "rb") as file:
    recording = file.read()
play(recording)
while os.environ["THEN"] == "idle":
    play(recording[-1:] * rate)
while os.environ["THEN"] == "repeat":
    play(recording)
if os.environ["THEN"] == "stall":
    open(f"{os.environ['STARTS']}.{os.getpid()}", "w").close()
    time.sleep(600)
