"""Every public function says what it returns, and cites the paper where it implements it."""

import inspect
import re

import pytest

import privmix_opt as pm

PAPER = (
    'Mazooji, Dong and Shomorony, "Private DNA Sequencing: Hiding Information in Discrete Noise", '
    "arXiv:2101.12124, "
)


def public_functions():
    """Functions and methods by name, apart from those that return None."""
    public = {name: getattr(pm, name) for name in pm.__all__}
    public |= {f"plot.{name}": getattr(pm.plot, name) for name in pm.plot.__all__}
    for owner, cls in list(public.items()):
        if inspect.isclass(cls):
            public |= {
                f"{owner}.{name}": each for name, each in vars(cls).items() if name[0] != "_"
            }
    return {
        name: each
        for name, each in public.items()
        if inspect.isfunction(each) and inspect.signature(each).return_annotation is not None
    }


FUNCTIONS = public_functions()


def sections(documented, title):
    """The first paragraph of each numpydoc section with this title."""
    pattern = rf"^{title}\n-{{{len(title)}}}\n(.+?)(?:\n\n|\Z)"
    return re.findall(pattern, inspect.getdoc(documented) or "", re.MULTILINE | re.DOTALL)


def test_methods_and_figures_count_as_functions():
    assert {"leakage", "Relaxation.solve", "plot.curves"} <= FUNCTIONS.keys()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_says_what_it_returns(name):
    (returns,) = sections(FUNCTIONS[name], "Returns")
    assert re.match(r"\S.*\n +\S", returns), "give a type, and under it a description"


@pytest.mark.parametrize(
    ("name", "result"),
    [
        ("leakage", "Section II"),
        ("geometric_bound", "Theorem 2"),
        ("entropy_bound", "Lemma 5"),
        ("zero_output_bound", "Appendix A"),
        ("scheme_leakage", "Lemmas 6 and 8"),
        ("greedy", "Section III"),
        ("blu", "Algorithm 1"),
        ("Relaxation", "Lemma 4"),
        ("verify", "Lemma 4"),
    ],
)
def test_it_cites_the_paper(name, result):
    (references,) = sections(getattr(pm, name), "References")
    assert re.search(rf"{re.escape(PAPER)}.*\b{result}\b", " ".join(references.split()))
