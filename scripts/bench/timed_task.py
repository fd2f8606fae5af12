"""Run one task in a process of its own, and print its times and messages. Usage: timed_task.py TASK JSON."""

import json
import logging
import sys
import time

import terrakrige

if __name__ == "__main__":
    logging.basicConfig(stream=sys.stdout, format="%(message)s")
    logging.getLogger("terrakrige").setLevel(logging.INFO)
    start = time.perf_counter()
    terrakrige.run(sys.argv[1], **json.loads(sys.argv[2]))
    print(json.dumps({"seconds": time.perf_counter() - start, "processor": time.process_time()}))
