"""How much an R file may hold. A file of a few bytes can describe any amount of each."""

MAX_UNPACKED_BYTES = 500_000_000
# What the values take in Python, where each integer has eight bytes and each sequence is spelt out.
MAX_MEMORY_BYTES = 500_000_000
# This bounds the time. Code counts too, though it is passed over. A saved fit has about 50,000.
MAX_OBJECTS = 2_000_000
MAX_DEPTH = 10_000
# Parallel compressors write one stream for each block.
MAX_STREAMS = 10_000

SAVE_ALONE = 'In R, save the object alone, as with saveRDS(fit, "fit.rds").'


class Refusal(Exception):
    """The cause and the remedy, to which the reader adds the file's name."""


def damaged(cause: str) -> Refusal:
    return Refusal(f"the file is damaged: {cause}. Copy it again, or save it again from R.")


def cut_short() -> Refusal:
    return Refusal(
        "the file ends too early, so it is cut short or damaged. "
        "Copy it again, or save it again from R."
    )


class Budget:
    """What is left of the limits on objects and memory. It is charged before the work is done."""

    def __init__(self) -> None:
        self.objects = MAX_OBJECTS
        self.memory = MAX_MEMORY_BYTES

    def spend(self, objects: int, memory: int) -> None:
        self.objects -= objects
        self.memory -= memory
        if self.objects < 0:
            raise Refusal(f"the file holds more than {MAX_OBJECTS:,} objects. {SAVE_ALONE}")
        if self.memory < 0:
            megabytes = MAX_MEMORY_BYTES // 10**6
            raise Refusal(f"the contents need more than {megabytes} MB of memory. {SAVE_ALONE}")
