"""The terms that a rule file can use: CRM's, those of the ontologies it names, and its own."""

from collections.abc import Callable, Sequence

from lark import Token

from episa.errors import EpisaError, nearest
from episa.mapping.iris import is_absolute_iri
from episa.mapping.syntax import Declaration, Fault
from episa.ontology.crm import PRIMITIVES, standard_vocabulary
from episa.ontology.terms import LITERAL, PREFIXES, Term, code_of

OntologyLoader = Callable[[str], Sequence[Term]]


class Terms:
    def __init__(self, load_ontology: OntologyLoader) -> None:
        self.vocabulary = standard_vocabulary()
        self._prefixes = dict(PREFIXES)
        self._load_ontology = load_ontology

    def declare(self, declaration: Declaration) -> None:
        word, *rest = declaration.words
        if declaration.form == "prefix":
            if not is_absolute_iri(rest[0]):
                raise Fault(rest[0], f"'{rest[0]}' is not an IRI. Give one such as 'http://example.org/'.")
            self._prefixes[str(word)] = str(rest[0])
        elif declaration.form == "ontology":
            try:
                self.vocabulary.add(
                    term for term in self._load_ontology(str(word)) if is_absolute_iri(term.iri)
                )
            except EpisaError as error:
                raise Fault(word, str(error)) from error
        elif declaration.form == "class":
            parents = tuple(self._class_iri(parent) for parent in rest)
            self.vocabulary.add([Term(self._new_iri(word), True, parents)])
        else:
            iri, domain, range_ = self._new_iri(word), self._class_iri(rest[0]), self._class_iri(rest[1])
            inverse = self._new_iri(rest[2]) if len(rest) > 2 else None
            self.vocabulary.add([Term(iri, False, (), domain, range_, inverse)])
            if inverse:
                self.vocabulary.add([Term(inverse, False, (), range_, domain, iri)])

    def class_(self, word: Token) -> Term | None:
        """The class so named, or None for a primitive value, which is written as a literal."""
        if word.rpartition(":")[2] in (*PRIMITIVES, *PRIMITIVES.values()):
            return None
        return self._term(word, is_class=True)

    def property(self, word: Token) -> Term:
        return self._term(word, is_class=False)

    def _class_iri(self, word: Token) -> str:
        term = self.class_(word)
        return term.iri if term else LITERAL

    def _term(self, word: Token, is_class: bool) -> Term:
        wanted, other = ("class", "property") if is_class else ("property", "class")
        term = self.vocabulary.get(self._expand(word)) if ":" in word else self.vocabulary.named(word)
        if term is None:
            raise Fault(word, f"unknown {wanted} '{word}'.{self._hint(word, is_class)}")
        if term.is_class != is_class:
            raise Fault(word, f"{term.name} is a {other}, and a {wanted} belongs here.")
        return term

    def _hint(self, word: str, is_class: bool) -> str:
        name = word.rpartition(":")[2]
        terms = [term for term in self.vocabulary if term.is_class == is_class]
        spellings = {term.name: term for term in terms} | {term.code: term for term in terms if term.code}
        close = spellings.get(code_of(name) or "") or spellings.get(nearest(name, spellings) or "")
        hint = f" Did you mean '{close.name}'?" if close else ""
        return f"{hint} A term of your own needs {'@class' if is_class else '@property'} or @ontology first."

    def _expand(self, word: Token) -> str:
        prefix, _, name = word.partition(":")
        if prefix not in self._prefixes:
            raise Fault(
                word, f"unknown prefix '{prefix}'. Declare it: @prefix {prefix}: 'http://example.org/'"
            )
        return self._prefixes[prefix] + name

    def _new_iri(self, word: Token) -> str:
        if ":" not in word:
            raise Fault(word, f"a term of your own needs a prefix of your own, as in my:{word}.")
        return self._expand(word)
