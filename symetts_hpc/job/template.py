"""A job file that may hold expressions in the parameters of a fit.

For any values of the parameters, a `Template` gives the tables of an ordinary job.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from symetts_hpc.calculation import limits
from symetts_hpc.errors import BadKey, InputError
from symetts_hpc.job.keys import expressions
from symetts_hpc.job.keys.data import VARIABLE_KEYS, Data, Fit, data_tables
from symetts_hpc.job.keys.parameters import Parameter, folded, parameters
from symetts_hpc.job.keys.schema import validated
from symetts_hpc.job.keys.values import listed, numbered
from symetts_hpc.job.toml_text import decode, locate, parse
from symetts_hpc.models.units import Quantity

Tables = dict[str, Any]
OWN_TABLES = "parameters", "data", "fit"
"""The tables that a template reads itself, and that an ordinary job does not have."""
MODEL_KEYS = "j", "delta", "j1", "j2", "j3", "jm", "anisotropy", "rhombic", "local_fields", "g", "g_tensors"
"""The keys of [model] that may hold expressions."""
TERM_KEYS = {"couplings": ("j", "delta", "dm", "biquadratic"), "plaquettes": ("ring", "four_spin")}
"""The keys of a coupling and of a plaquette that may hold expressions."""


def _mapped(value: Any, change: Callable[[str], Any]) -> Any:
    if isinstance(value, list):
        return [_mapped(entry, change) for entry in value]
    return change(value) if isinstance(value, str) else value


def _in_table(table: Any, place: str, keys: Iterable[str], change: Callable[[str], Any]) -> Any:
    """Apply `change` to every string under some keys of a table, however deeply it is nested."""

    def changed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: changed(each) for key, each in value.items()}
        if isinstance(value, list):
            return list(map(changed, value))
        return change(value) if isinstance(value, str) and value.strip().lower() != "free" else value

    for key in keys if isinstance(table, dict) else ():
        try:
            table = table | ({key: changed(table[key])} if key in table else {})
        except ValueError as error:
            raise BadKey(f"{place}.{key.replace('zj', 'zJ')}", str(error)) from None
    return table


def _in_hamiltonian(typed: Tables, change: Callable[[str], Any]) -> Tables:
    """The tables [model] and [interchain], with `change` applied to all that may be an expression."""
    changed = {
        "model": _with_texts_changed(typed.get("model"), change),
        "interchain": _in_table(typed.get("interchain"), "interchain", ["zj", "couplings"], change),
    }
    return {name: table for name, table in changed.items() if name in typed}


def _in_data(typed: Tables, change: Callable[[str], Any]) -> list[Any]:
    entries = enumerate(listed(typed.get("data", [])), start=1)
    return [_in_table(entry, f"data.{number}", VARIABLE_KEYS, change) for number, entry in entries]


def _with_texts_changed(model: Any, change: Callable[[str], Any]) -> Any:
    """Apply `change` to every string of [model] that may be an expression.

    A value of the wrong shape is left as it is, for the schema to refuse.
    """
    if not isinstance(model, dict):
        return model

    def term(keys: tuple[str, ...], table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return table | {key: _mapped(table[key], change) for key in keys if key in table}

    changed = dict(model)
    for key, value in model.items():
        try:
            if key in MODEL_KEYS:
                changed[key] = _mapped(value, change)
            elif key in TERM_KEYS:
                terms = list(numbered(key.removesuffix("s"), partial(term, TERM_KEYS[key]), listed(value)))
                changed[key] = terms if isinstance(value, list) else terms[0]
        except ValueError as error:
            raise BadKey(f"model.{key.replace('j', 'J')}", str(error)) from None
    return changed


@dataclass(frozen=True)
class Template:
    name: str
    """What error messages call the file."""
    text: str
    typed: Tables
    """The parsed tables, with the expressions still in them."""
    folder: Path
    """The folder that the paths of its data files are relative to."""
    parameters: tuple[Parameter, ...] = ()
    data: tuple[Data, ...] = ()
    fit: Fit = Fit()  # noqa: RUF009 (it is frozen)

    def _evaluator(
        self, values: Mapping[str, float] | None, digits: int = 17
    ) -> Callable[[str], str | float]:
        known = {
            folded(each.name): Quantity((values or {}).get(each.name, each.start), each.unit)
            for each in self.parameters
        }

        def evaluated(text: str) -> str | float:
            if not expressions.is_expression(text, known):
                return text
            result = expressions.evaluate(text, known)
            value = float(f"{result.value:.{digits}g}")
            return f"{value!r} {result.unit}" if result.unit else value

        return evaluated

    def tables(self, values: Mapping[str, float] | None = None, digits: int = 17) -> Tables:
        """Return the tables of an ordinary job, with each expression evaluated and rounded to `digits`.

        `values` gives parameters by name. The others keep their start values.
        """
        tables = {name: table for name, table in self.typed.items() if name not in OWN_TABLES}
        tables |= _in_hamiltonian(tables, self._evaluator(values, digits))
        return {name: dict(table) if isinstance(table, dict) else table for name, table in tables.items()}

    def data_tables(self, values: Mapping[str, float] | None = None) -> list[Any]:
        """Return the tables [[data]] in the same way."""
        return _in_data(self.typed, self._evaluator(values))

    def names_in(self, part: Callable[[Tables, Callable[[str], Any]], Any] = _in_hamiltonian) -> set[str]:
        """Return the `folded` names of the parameters on which the Hamiltonian depends."""
        used: set[str] = set()
        part(self.typed, lambda text: used.update(expressions.names_in(text)))
        return used

    @contextmanager
    def located(self) -> Iterator[None]:
        """Turn a BadKey that is raised in this context into an InputError that names its line."""
        try:
            yield
        except BadKey as problem:
            raise InputError(f"{self.name}: {locate(problem, self.text, self.typed)}") from None


def _require_use(template: Template) -> None:
    """Refuse a faulty expression, and a parameter that no expression uses."""
    template.tables()
    used = template.names_in() | template.names_in(_in_data)
    for each in template.parameters:
        if folded(each.name) not in used:
            raise BadKey(
                f"parameters.{each.name}",
                f'[model] does not use it; remove it, or write "{each.name}" there for a coupling, an '
                "anisotropy, a local field or g. It may also stand under [interchain], or in debye, "
                "einstein or nuclear",
            )


def parse_template(text: str, name: str = "job", folder: Path = Path()) -> Template:
    try:
        typed = parse(text)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    with Template(name, text, typed, folder).located():
        template = Template(name, text, typed, folder, parameters(typed.get("parameters", {})))
        data, fit = data_tables(template.data_tables()), validated(Fit, typed.get("fit", {}), "fit")
        template = replace(template, data=data, fit=fit)
        _require_use(template)
    return template


def load_template(path: Path | str) -> Template:
    try:
        with open(path, "rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {error.strerror}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: too large for a job file; the limit is {limits.FILE_BYTES} bytes")
    return parse_template(decode(data), str(path), Path(path).parent)
