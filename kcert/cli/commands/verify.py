"""`kcert verify`."""

from kcert.api import verify
from kcert.cli import console
from kcert.cli.arguments import Call


def run(call: Call) -> int:
    folder, inputs = call.arguments
    result, read, notes = verify.run(folder, inputs, call.options)
    lists = {"Checked": result.checked} if result.valid else {}
    lists |= {"Not checked": result.not_checked, "Left out": result.left_out}
    lines = [f"{'VALID' if result.valid else 'REJECTED'}. {result.reason}"]
    lines += [f"  {title}: {'; '.join(items) or 'nothing'}." for title, items in lists.items()]
    console.say(call, [vars(result)], lines, notes, read)
    return 0 if result.valid else 1
