"""The rules that memory and the work of a start stay flat. They count, so a busy machine cannot fail them."""

#: Python's allocations, of some 430,000. One for each channel ping of a whole leg would be more.
SLACK_BLOCKS = 10_000
#: A start may take this many times the first one's work.
START_FACTOR = 1.25
#: Recovery reads the manifest, in the background, and so does each new file for a free name.
MANIFEST_READINGS, SLACK_BYTES = 5, 100_000
#: So much of the journal's end is read for the transects, for status, for the notes and for the page's day.
JOURNAL_BYTES = (1 << 20, 2 << 20, 4 << 20, 4 << 20)


def memory_growth(evidence):
    """From the peak of the first half of the samples to that of the second.

    Only peaks compare, because each new connection starts with empty histories.
    """
    blocks = [each.blocks for each in evidence.truth["memory"]]
    half = len(blocks) // 2
    return max(blocks[half:]) - max(blocks[:half]) if half > 1 else None


def memory_is_flat(evidence):
    if (growth := memory_growth(evidence) or 0) > SLACK_BLOCKS:
        yield evidence.truth["memory"][-1].t, f"memory has grown by {growth} blocks"


def start_up_is_flat(evidence):
    starts = evidence.truth["start_up"]
    for start in starts[1:]:
        if start.calls > START_FACTOR * starts[0].calls:
            yield start.t, f"a start made {start.calls} calls, and the first {starts[0].calls}"
        journal = sum(min(start.journal, most) for most in JOURNAL_BYTES)
        allowed = MANIFEST_READINGS * start.manifest + journal + SLACK_BYTES
        if start.bytes > START_FACTOR * starts[0].bytes + allowed:
            yield start.t, f"a start read {start.bytes} bytes, and the first {starts[0].bytes}"


RULES = (memory_is_flat, start_up_is_flat)
