"""A tariff as a small typed tree, which can be rewritten and printed."""

from dataclasses import dataclass, replace

MAIN = "main.tariff"


@dataclass(frozen=True)
class Text:
    """A formula or a line of a file: a template with a `{}` for each part.

    A formula has a `unit` and a `grain`. `context` is the grain of the definition that it stands
    directly in, and an `anchored` formula, such as `sum(x)`, takes its meaning from that.
    A `pinned` one may not be rewritten, as the `x` of `last 3 x`, which has to be a name.
    `serial` stays the same while the tariff around it is reduced.
    """

    template: str
    parts: tuple["Text", ...] = ()
    unit: str = ""
    grain: str = ""
    context: str = ""
    construct: str = ""
    serial: int = 0
    is_name: bool = False
    anchored: bool = False
    pinned: bool = False

    def __str__(self):
        return self.template.format(*(part.shown_in(self) for part in self.parts))

    def shown_in(self, parent):
        is_simple = not self.parts and (" " not in self.template or self.template[0].isdigit())
        is_simple = is_simple and " to " not in self.template
        needs_brackets = parent.unit and self.unit and not is_simple
        return f"({self})" if needs_brackets else str(self)

    def walk(self):
        yield self
        for part in self.parts:
            yield from part.walk()

    def changed(self, change):
        """With `change` applied to every part, from the leaves up."""
        parts = tuple(part.changed(change) for part in self.parts)
        same = all(new is old for new, old in zip(parts, self.parts, strict=True))
        return change(self if same else replace(self, parts=parts))

    @property
    def is_anchored(self):
        return any(text.anchored for text in self.walk())


def name(word, **facts):
    return Text(word, is_name=True, **facts)


@dataclass(frozen=True)
class Declaration:
    """A line in column one, with the `rows` that it needs and the `clauses` that it may have.

    `home` is the file that it is printed in: the tariff, its amendment, or the used file.
    `files` are other files that it needs, and `replaces` is what it amends.
    """

    kind: str
    names: tuple[str, ...]
    head: Text
    rows: tuple[Text, ...] = ()
    clauses: tuple[Text, ...] = ()
    home: str = "tariff"
    files: tuple[tuple[str, str], ...] = ()
    replaces: str = ""

    def __str__(self):
        return "\n  ".join(map(str, (self.head, *self.rows, *self.clauses)))

    def walk(self):
        for line in (self.head, *self.rows, *self.clauses):
            yield from line.walk()

    def changed(self, change):
        return replace(
            self,
            head=self.head.changed(change),
            rows=tuple(row.changed(change) for row in self.rows),
            clauses=tuple(clause.changed(change) for clause in self.clauses),
        )

    @property
    def is_result(self):
        """Whether it bears on a bill though nothing names it."""
        return self.kind in ("line", "check", "use", "withdrawal", "cycle")


def definition(word, formula, per="", **facts):
    head = f"{word} per {per} = {{}}" if per else f"{word} = {{}}"
    return Declaration("value", (word,), Text(head, (formula,), grain=per), **facts)


@dataclass(frozen=True)
class Tariff:
    """`alias` is the name under which the used file is brought in, if it has one.

    One that `is_wrapped` is billed through a tariff that does nothing but use it.
    """

    zone: str
    heading: tuple[Text, ...]
    declarations: tuple[Declaration, ...]
    alias: str = ""
    is_wrapped: bool = False

    def walk(self):
        yield from self.heading
        for declaration in self.declarations:
            yield from declaration.walk()

    def constructs(self):
        return {text.construct for text in self.walk()} - {""}

    def of_kind(self, *kinds):
        return [each for each in self.declarations if each.kind in kinds]

    def declares(self, word):
        return any(word in each.names for each in self.declarations)

    def formulas(self):
        """Each formula that may be rewritten, with the declaration that it stands in."""
        return [
            (host, text)
            for host in self.declarations
            for text in host.walk()
            if text.unit and not text.pinned
        ]

    def swapped(self, old, new):
        """With one piece of text or one declaration in place of another."""
        if isinstance(old, Declaration):
            found = (new if each is old else each for each in self.declarations)
        else:
            found = (
                each.changed(lambda text: new if text is old else text)
                for each in self.declarations
            )
        return replace(self, declarations=tuple(each for each in found if each))

    def adding(self, *declarations):
        return replace(self, declarations=(*self.declarations, *declarations))

    def closure(self, roots):
        """These declarations and all that they rest on, in the file's order."""
        found, seen = list(roots), set(map(id, roots))
        for declaration in found:
            used = {text.template for text in declaration.walk() if text.is_name}
            used.update(declaration.names)
            for other in self.declarations:
                if id(other) not in seen and used.intersection(other.names):
                    seen.add(id(other))
                    found.append(other)
        return tuple(each for each in self.declarations if id(each) in seen)

    def beneath(self, constructs):
        """Each piece of text that the formulas of these constructs rest on."""
        found = [text for text in self.walk() if text.construct in constructs]
        named = self.closure([Declaration("formula", (), text) for text in found])
        parts = [part for text in found for part in text.parts]
        return [text for each in (*parts, *named) for text in each.walk()]

    def pruned(self):
        roots = [each for each in self.declarations if each.is_result or "load" in each.names]
        return replace(self, declarations=self.closure(roots))

    def files(self):
        """The text of each file, by its name. `MAIN` is the one to bill."""
        homes = {"tariff": [], "amendment": [], "used": []}
        for each in self.declarations:
            homes[each.home].append(each)
        files = dict(file for each in self.declarations for file in each.files)
        own = [self._seen_from_outside(each) for each in homes["tariff"]]
        amendment = [self._seen_from_outside(each) for each in homes["amendment"]]
        own += [each.replaces for each in homes["amendment"] if each.replaces]
        if homes["used"]:
            assumed = [line for line in self.heading if line.template.startswith("assumed")]
            files["used.tariff"] = _file('shared "Used"', assumed, homes["used"])
            own.append(f"use used as {self.alias}" if self.alias else "use used")
        tariff = _file('tariff "Generated"', [f"zone {self.zone}", *self.heading], own)
        if self.is_wrapped:
            cycle = [
                line for line in self.heading if line.template.startswith(("billed", "day starts"))
            ]
            main = _file('tariff "Wrapper"', [f"zone {self.zone}", *cycle], ["use whole"])
            return {MAIN: main, "whole.tariff": tariff, **files}
        if not amendment:
            return {MAIN: tariff, **files}
        main = _file('tariff "Generated"', [], ["amends base", *amendment])
        return {MAIN: main, "base.tariff": tariff, **files}

    def _seen_from_outside(self, declaration):
        used = [each for each in self.declarations if each.home == "used" and each.kind != "input"]
        aliased = {word for each in used for word in each.names} if self.alias else ()

        def prefixed(text):
            if text.is_name and text.template in aliased:
                return replace(text, template=f"{self.alias}.{text.template}")
            return text

        text = str(declaration.changed(prefixed))
        return (
            f"replace {text}" if declaration.replaces and declaration.kind != "withdrawal" else text
        )


def _file(title, clauses, declarations):
    heading = "\n  ".join([title, 'source "Made up"', *map(str, clauses)])
    text = "\n".join([heading, *map(str, declarations)]) + "\n"
    # Each file that writes a counted thing's word declares it.
    return text + "unit lamp\n" if "$/lamp" in text and "unit lamp" not in text else text
