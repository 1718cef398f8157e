"""Running the clauses of a contract test, and reporting on each."""

from collections.abc import Callable, Mapping


class ContractError(AssertionError):
    """The driver breaks the contract."""


class NotChecked(Exception):
    """A clause cannot be tested on this bench. The message says why."""


def run_clauses(clauses: Mapping[str, Callable[[], None]]) -> list[str]:
    """Run every clause, and return one line for each: its outcome, then its title.

    Raises ContractError, which holds the same lines, if any clause failed.
    """
    outcomes = [(title, *_outcome(clause)) for title, clause in clauses.items()]
    lines = [f"{mark:<11} {title}{detail}" for title, mark, detail in outcomes]
    if any(mark == "FAILED" for _, mark, _ in outcomes):
        raise ContractError("\n".join(lines))
    return lines


def _outcome(clause: Callable[[], None]) -> tuple[str, str]:
    try:
        clause()
    except NotChecked as reason:
        return "not checked", f": {reason}"
    except ContractError as breach:
        return "FAILED", f": {breach}"
    except (Exception, SystemExit) as error:
        return "FAILED", f": it raised {type(error).__name__}: {error}"
    return "ok", ""
