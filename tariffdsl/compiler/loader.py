"""Finds a tariff's files, and merges its imports and amendments into one list of declarations."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path

from attrs import Factory, define, evolve

from tariffdsl.compiler import event_tables, merging, used_lines
from tariffdsl.core import limits
from tariffdsl.core.errors import Diagnostic, Span, TariffError, tariff_error
from tariffdsl.core.resources import LIBRARY, SUFFIX, shipped_ids
from tariffdsl.core.words import did_you_mean
from tariffdsl.syntax import clauses, tree
from tariffdsl.syntax.csv_rows import csv_rows
from tariffdsl.syntax.parser import parse
from tariffdsl.syntax.source import plain, read_source
from tariffdsl.syntax.things import things_in

BUILT_IN = "built-in "
"""Goes before a used file's `days` or `hours`, so that its user's names can't take their place."""
CSV = ".csv"
_PART_MONTHS = (clauses.Prorated, clauses.FullLength)


@define
class Module:
    """`header` has what it inherits by amendment. `partial` means that an import failed.

    `used_again` has each parameter's value that a later, plain `use` of the same file runs into.
    """

    id: str
    state_id: str
    header: tree.Header
    declarations: list[tree.Declaration] = Factory(list)
    headers: dict[str, tree.Header] = Factory(dict)
    files: dict[str, str] = Factory(dict)
    imports: dict[tuple[str, str], str] = Factory(dict)
    errors: list[Diagnostic] = Factory(list)
    used_again: dict[Span, tree.Use] = Factory(dict)
    amended: list[str] = Factory(list)
    partial: bool = False
    is_study: bool = False

    @property
    def event_tables(self) -> list[tree.Table]:
        return event_tables.parts(self.declarations)


def locate(tariff: str | os.PathLike[str]) -> Path:
    """The file that a path, or the id of a shipped tariff, stands for."""
    text = os.fspath(tariff)
    if text in shipped_ids():
        return LIBRARY / f"{text}{SUFFIX}"
    for path in (Path(text), Path(text + SUFFIX)):
        if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises on a name that is too long
            return path
    repair = did_you_mean(text, shipped_ids(), "give a path, or an id from `tariffdsl list`")
    raise tariff_error("not-found", f"there is no tariff `{text}`", repair)


def load_module(path: Path, folders: Sequence[Path] = (), text: str | None = None) -> Module:
    """`text` stands in for the file's own, as in an editor. Imports may come from `folders`."""
    return _Loader(path, folders).load_root(path, text)


def load_stored(files: Mapping[str, str], imports: Mapping[tuple[str, str], str]) -> Module:
    """From a program's `files` and `imports`, with nothing read from disk."""
    loader = _StoredLoader(files, imports)
    return loader.load_root(loader.paths[next(iter(files))])


def _shown(path: Path) -> str:
    full, here = path.resolve(), Path.cwd()
    return full.relative_to(here).as_posix() if full.is_relative_to(here) else str(full)


def _id_of(path: Path, header: tree.Header) -> str:
    if stated := header.clause(clauses.Id):
        return stated.text
    full = path.resolve()
    shipped = full.is_relative_to(LIBRARY)
    return full.relative_to(LIBRARY).with_suffix("").as_posix() if shipped else path.stem


class _Loader:
    def __init__(self, root: Path, folders: Sequence[Path]) -> None:
        self._trees = [root.resolve().parent, *(folder.resolve() for folder in folders), LIBRARY]
        self._count = 0
        self.headers: dict[str, tree.Header] = {}
        self.files: dict[str, str] = {}
        self.imports: dict[tuple[str, str], str] = {}
        self.errors: list[Diagnostic] = []
        self.partial = False
        self._amended: set[str] = set()
        self._used_again: dict[Span, tree.Use] = {}
        self._first_uses: dict[tuple[int, Path], tree.Use] = {}
        self._rules: list[Span] = []
        self._first_rules: dict[tuple[int, Path], list[Span]] = {}

    def load_root(self, path: Path, text: str | None = None) -> Module:
        module = self.load(path, [], {path.resolve()}, text)
        for kind in () if self.partial else _PART_MONTHS:
            self._hand_down(kind)
        module.headers, module.files, module.imports = self.headers, self.files, self.imports
        module.errors, module.partial = self.errors, self.partial
        module.declarations += used_lines.rounding_line(module.header, module.declarations)
        module.declarations = event_tables.told_apart(module.declarations)
        module.used_again = self._used_again
        return module

    def _hand_down(self, kind: type[tree.Clause]) -> None:
        """A file with no such rule takes the one that all its users have, or else the tariff's."""
        root = next(iter(self.headers))

        @cache
        def given_to(file: str) -> tree.Clause | None:
            rules = {
                (user not in (root, *self._amended) and self.headers[user].clause(kind))
                or given_to(user)
                for (user, _), used in self.imports.items()
                if used == file
            }
            return rules.pop() if len(rules) == 1 else None

        for file, header in self.headers.items():
            if header.clause(kind) is None and (rule := given_to(file)):
                self.headers[file] = evolve(header, clauses=(*header.clauses, rule))

    def _name(self, path: Path) -> str:
        return _shown(path)

    def _text(self, path: Path) -> str:
        return read_source(path)

    def load(
        self, path: Path, chain: list[Path], seen: set[Path], text: str | None = None
    ) -> Module:
        """`seen` holds the files whose names are already in the namespace."""
        file, errors = parse(self._text(path) if text is None else text, self._name(path))
        self.errors += errors
        self.files[file.name] = file.text
        header = self.headers[file.name] = self._header(file)
        module = Module(_id_of(path, header), _id_of(path, header), header)
        amends, full = False, path.resolve()
        for item in sorted(file.declarations, key=lambda item: not _is_amends(item)):
            try:
                item = self._with_rows(item, full)
                if isinstance(item, tree.Use):
                    self._use(item, module, [*chain, full], seen)
                    amends |= item.amends
                elif item.replaces or isinstance(item, tree.Withdrawal):
                    if not self.partial:
                        merging.amend(module.declarations, item, amends)
                elif not isinstance(item, tree.Header | tree.Example) or (
                    isinstance(item, tree.Example) and not chain
                ):
                    module.declarations.append(item)
                if isinstance(item, tree.Broken) and item.names[:1] in (("use",), ("amends",)):
                    self.partial = True
            except TariffError as error:
                self.errors += error.diagnostics
                self.partial |= (
                    isinstance(item, tree.Use | tree.RateTable | tree.Version) and not item.replaces
                )
        return module

    def _with_rows(self, item: tree.Declaration, importer: Path) -> tree.Declaration:
        """Reads the CSV file of each rate table that names one."""
        if isinstance(item, tree.Version):
            rates = (self._with_rows(rate, importer) for rate in item.rates)
            return evolve(item, rates=tuple(rate for rate in rates if isinstance(rate, tree.Named)))
        if not (isinstance(item, tree.RateTable) and item.file):
            return item
        path = self._find(item.file, importer, CSV)
        name = self.imports[item.span.file, item.file.text] = self._name(path)
        self.files[name] = plain(self._text(path))
        return evolve(
            item, rows=csv_rows(item, self.files[name], name, things_in(self.files[item.span.file]))
        )

    def _header(self, file: tree.File) -> tree.Header:
        headers = [item for item in file.declarations if isinstance(item, tree.Header)]
        for extra in headers[1:]:
            message = "a file has one heading"
            self.errors.append(
                Diagnostic("header", message, "move this to a file of its own", extra.span)
            )
        if headers:
            return headers[0]
        top = Span(file.name, 1, 1, 1, 2, file.text.partition("\n")[0])
        if not (file.declarations and isinstance(file.declarations[0], tree.Broken)):
            repair = 'start it with `tariff "Title"`, `shared "Title"` or `workpaper "Title"`'
            self.errors.append(
                Diagnostic("header", "this file doesn't say what it is", repair, top)
            )
        return tree.Header(top, "shared", "")

    def _find(self, written: tree.Word, importer: Path, suffix: str = SUFFIX) -> Path:
        name = written.text.removesuffix(suffix) + suffix
        # A user's file of the same name must not change what a shipped tariff means.
        trees = [LIBRARY] if importer.is_relative_to(LIBRARY) else self._trees
        places = [Path(os.path.realpath(folder / name)) for folder in (importer.parent, *trees)]
        allowed = [place for place in places if any(map(place.is_relative_to, trees))]
        found = next(filter(os.path.isfile, allowed), None)
        if found:
            return found
        if places[0] not in allowed:
            message = f"`{written.text}` lies outside this tariff's folder"
            raise tariff_error(
                "import-outside", message, "name its folder with --library", written.span
            )
        repair = did_you_mean(written.text, shipped_ids(), "name its folder with --library")
        raise tariff_error("not-found", f"there is no file `{name}`", repair, written.span)

    def _use(self, use: tree.Use, module: Module, chain: list[Path], seen: set[Path]) -> None:
        path = self._find(use.path, chain[-1])
        self.imports[use.span.file, use.path.text] = self._name(path)
        if path in chain:
            loop = " uses ".join(each.stem for each in [*chain[chain.index(path) :], path])
            repair = "move what they share to a third file"
            raise tariff_error(
                "circular", f"these files go round in a circle: {loop}", repair, use.span
            )
        self._count += 1
        if len(chain) > limits.IMPORT_DEPTH or self._count > limits.IMPORTED_FILES:
            message = (
                f"imports go over {limits.IMPORT_DEPTH} deep, or {limits.IMPORTED_FILES} in all"
            )
            raise tariff_error("too-deep", message, "merge some of the files", use.span)
        if path in seen and not use.alias:
            # A file comes in once, so its lines can't stand under two sets of conditions.
            first_rules = self._first_rules.get((id(seen), path), self._rules)
            if use.bindings or use.amends or used_lines.rules_of(use) or first_rules != self._rules:
                message = f"`{use.path.text}` is already in use here"
                raise tariff_error(
                    "duplicate-name", message, "give this one a name, with `as NAME`", use.span
                )
            first = self._first_uses.get((id(seen), path))
            self._used_again |= {
                value.formula.span: use for value in (first.bindings if first else ())
            }
            return
        namespace = {path} if use.alias else seen
        namespace.add(path)
        self._first_uses[id(namespace), path] = use
        if use.amends:
            self._amended.add(self._name(path))
        outer = self._rules
        self._rules = [*self._rules, *(c.span for c in used_lines.rules_of(use))]
        try:
            other = self.load(path, chain, namespace)
            if any(isinstance(item, tree.Line | tree.Check) for item in other.declarations):
                self._first_rules[id(namespace), path] = self._rules
        finally:
            self._rules = outer
        if use.amends:
            inherited = tuple(
                clause
                for clause in other.header.clauses
                if not isinstance(clause, (*clauses.WORDING, clauses.Id))
                and not module.header.clause(type(clause))
            )
            own = module.header
            module.header = self.headers[own.span.file] = evolve(
                own, clauses=own.clauses + inherited
            )
            module.amended = [other.header.span.file, *other.amended]
            for file, kind in product(module.amended, _PART_MONTHS):
                # The amendment's rule for part months is that of the amended lines too.
                if rule := own.clause(kind):
                    kept = [each for each in self.headers[file].clauses if type(each) is not kind]
                    self.headers[file] = evolve(self.headers[file], clauses=(*kept, rule))
            module.state_id = module.id if module.header.clause(clauses.Id) else other.state_id
        merging.check_same_setting(module.header, other.header, use)
        items = merging.with_built_ins(other.declarations, BUILT_IN)
        texts = self.files.values()
        module.declarations += used_lines.as_used(items, other.header, use, texts, self.headers)


class _StoredLoader(_Loader):
    """Each file has a made-up path, which only tells it from the others."""

    def __init__(self, files: Mapping[str, str], imports: Mapping[tuple[str, str], str]) -> None:
        super().__init__(LIBRARY, ())
        self._texts, self._imports = files, imports
        self.paths = {name: LIBRARY.resolve() / str(at) for at, name in enumerate(files)}
        self._names = {path: name for name, path in self.paths.items()}

    def _name(self, path: Path) -> str:
        return self._names[path]

    def _text(self, path: Path) -> str:
        return self._texts[self._names[path]]

    def _find(self, written: tree.Word, importer: Path, suffix: str = SUFFIX) -> Path:
        return self.paths[self._imports[self._names[importer], written.text]]


def _is_amends(item: tree.Declaration) -> bool:
    return isinstance(item, tree.Use) and item.amends
