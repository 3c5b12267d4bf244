"""What a column's name and values say about whether an edge is there."""

import functools

from kcert.io.changes import names, operations
from kcert.io.changes.names import words

_OPERATION_NAMES = words(
    "op operation action event evt change update cmd command verb mutation diff delta transition "
    "activity act"
)
_STATE_NAMES = words(
    "status state stat condition lifecycle stage health availability oper "
    "estado stato statut etat état zustand situacao situação"
)
#: Words that name categories more often than states.
_VAGUE_NAMES = words("type kind mode flag")
#: Words that name something about a state, or a past state.
_OTHER_NAMES = names.TIME_WORDS | words("id count old prev previous before reason by")

#: Names under which 1 and -1 are directions, or activation and inhibition.
SIGNED_NAMES = words("dir direction oneway interaction relation id")

_ADDS = words(
    "insert inserted insertion ins add added addition create created connect join joined attach "
    "attached establish established announce restore restored repair repaired enable activate"
)
REMOVES = words(
    "delete deleted deletion del remove removed removal rem rm drop dropped disconnect disconn "
    "leave detach detached withdraw withdrawn withdrawal unlink unfollow unfriend unsubscribe "
    "teardown destroy destroyed erase fail failure cut disable deactivate revoke revoked expire "
    "retract terminate terminated decommission"
)
_PRESENT = words(
    "up online active enabled connected operational operating inservice service available exists "
    "existing present valid alive live energized energised working installed built commissioned "
    "ok on running healthy iscurrent inuse activo activa ativo actif attivo aktiv betrieb"
)
_ABSENT = words(
    "down offline inactive disabled disconnected outofservice oos outage unavailable absent dead "
    "deenergized deenergised failed fault faulted faulty broken tripped blocked lost off retired "
    "decommissioned decommissioning abandoned dismantled demolished mothballed disused cancelled "
    "canceled expired suspended shutdown maintenance planned proposed construction tombstone "
    "inactivo inactiva inativo inactif inattivo inaktiv bloqueado gesperrt geplant stillgelegt"
)
#: An open road is there and an open switch is not, so only a mix of both says anything.
_OPEN = words("open opened abierto aberto ouvert offen")
_CLOSED = words("closed close cerrado fechado fermé geschlossen")
#: Short values, for present and absent, that count only under the name of an operation or a state.
TERSE_PRESENT = words("i a u c in start begin new set put link")
TERSE_ABSENT = words("d r w x o out end stop gone")
#: The initials of insert, add and up, and of delete, down and remove.
INITIALS = words("i a u d r")
TRUE, FALSE = words("true t yes y 1"), words("false f no n 0")
_NEGATIONS = words("not no non out")
NULLS = ("", "null", "none", "nan", "na", "n/a")

ENDINGS = words("end to until stop finish offset terminus last")
_FINAL_ENDINGS = REMOVES | words("retired decommissioned expired expires expiry expiration closed")
SWITCHES = words("breaker switch relay cb disconnector contact")
_VERTICES = words("node nodes vertex vertices device host site")
#: Names of a column that may say which snapshot of the network a row belongs to.
PERIOD_NAMES = names.TIME_WORDS | words(
    "t week month quarter period version run poll polled scan dump export extract collected"
)


@functools.lru_cache(1024)
def role(name: str) -> str | None:
    """Classify a column by its name, or return None if the name says nothing.

    - "state" or "operation": it holds those, as "status" and "action" do.
    - "present" or "absent": it is a flag, and True means that, as for "active" and "deleted".
    - "either": it is a flag whose True could mean either, as for "closed".
    - "vague": it holds categories or perhaps states, as "type" does.
    """
    own = name.rpartition(".")[2] or name
    parts, whole = {*names.tokens(own)}, names.normal(own)
    if parts & _OTHER_NAMES:
        return None
    if parts & _STATE_NAMES or whole.endswith("status"):
        return "state"
    if parts & _OPERATION_NAMES or whole.removesuffix("type") in _OPERATION_NAMES:
        return "operation"
    flag = [part for part in names.tokens(own) if part not in ("flag", "ind", "yn")]
    if sense("".join(flag[-1:])) or sense(whole.removeprefix("is")):
        meant = sense(own) or sense(whole.removeprefix("is"))
        return {1: "present", -1: "absent"}.get(meant, "either")
    return "vague" if parts & _VAGUE_NAMES else None


@functools.lru_cache(4096)
def sense(value: str) -> int:
    """Classify a value by what it says of an edge.

    Returns 1 if the edge comes or is there, -1 for the opposite, 2 for open, -2 for closed, and
    otherwise 0.
    """
    if value in ("+", "-"):
        return operations.WORDS[value]
    parts = {*names.tokens(value), names.normal(value).removeprefix("link")}
    if len(names.tokens(value)) > 4:
        return 0
    if parts & REMOVES or parts & _ABSENT or (parts & _NEGATIONS and parts & _PRESENT):
        return -1
    if parts & _ADDS or parts & _PRESENT:
        return 1
    return 2 if parts & _OPEN else -2 if parts & _CLOSED else 0


@functools.lru_cache(1024)
def ending(name: str) -> str | None:
    """Classify a name as that of an interval's end, or return None.

    It is "final" if it says that the edge is gone, as "deleted_at" does, and "plain" like "end".
    """
    parts = {*names.tokens(name)}
    if parts & _FINAL_ENDINGS or ("valid" in parts and parts & ENDINGS):
        return "final"
    whole = names.normal(name).removesuffix("time").removesuffix("date")
    is_plain = parts & ENDINGS and parts <= ENDINGS | names.TIME_WORDS | {"t"}
    return "plain" if is_plain or whole in ENDINGS else None


def is_of_presence(name: str) -> bool:
    """Whether a column so named may say which edges are there."""
    return role(name) not in (None, "vague") or ending(name) is not None


def is_state(name: str) -> bool:
    """Whether a column so named holds each edge's state."""
    return role(name) in ("state", "present", "absent", "either")


def is_snapshot(name: str) -> bool:
    """Whether a column so named tells snapshots apart."""
    has_word = bool({*names.tokens(name)} & {"snapshot", "snap"})
    return has_word or names.normal(name).startswith(("snapshot", "asof"))


def deletes_a_vertex(operation: str) -> bool:
    """Whether an operation is one such as "remove_node"."""
    parts = {*names.tokens(operation)}
    return bool(parts & _VERTICES) and bool(parts & REMOVES)
