"""Which files are mutated, which tests judge them, and the mutants that cosmic-ray makes of them."""

import pickle
import zlib
from dataclasses import dataclass
from pathlib import Path

import parso
from cosmic_ray.ast import ast_nodes
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).parents[2]
VECTORS = "vectors/test_known_answers.py"


def in_folder(folder, *subjects):
    return [f"{folder}/test_{subject}.py" for subject in subjects]


LADDER_PLAN = in_folder("ladder", "pinned_plans", "accountant", "definitions", "calibration")
LADDER_CORE = in_folder("ladder", "accountant", "definitions", "core", "mechanism")
PAPER_PLAN = in_folder("paper", "pinned_plans", "accountant", "calibrations")
PAPER_CORE = in_folder("paper", "covsafe", "meansafe", "differential")
PAPER_REFERENCE = [VECTORS, *in_folder("reference", "accountant", "algorithms", "parameters", "psd", "errata")]
LEDGER = "clipped/ledger"
QUERIES = in_folder(LEDGER, "queries", "sensitivities")
KERNELS = ["proofs/test_vectors.py::test_the_fast_query_is_the_models", *in_folder(LEDGER, "queries")]
TESTS = {
    "fast/noise/privacy.py": ["noise/test_budget.py"],
    "fast/ladder/calibration.py": LADDER_PLAN,
    "fast/ladder/menu.py": LADDER_PLAN,
    "fast/numerics/precision.py": [*LADDER_PLAN, "numerics/test_error_budget.py"],
    "fast/ladder/call.py": LADDER_CORE,
    "fast/ladder/core.py": LADDER_CORE,
    "reference/ladder.py": [VECTORS, *LADDER_CORE, "reference/test_psd.py"],
    "reference/ladder_rungs.py": [VECTORS, *LADDER_CORE],
    "reference/ladder_selection.py": LADDER_CORE,
    "reference/ladder_accountant.py": LADDER_PLAN,
    "fast/paper/accountant.py": PAPER_PLAN,
    "fast/paper/calibration/paper.py": PAPER_PLAN,
    "fast/paper/calibration/tight.py": PAPER_PLAN,
    "fast/paper/calibration/optimiser.py": PAPER_PLAN,
    "fast/paper/call.py": in_folder("paper", "noise", "mechanisms"),
    "reference/sampling.py": ["paper/test_noise.py"],
    "reference/psd.py": [VECTORS, *in_folder("reference", "algorithms", "psd", "matrix_lemmas")],
    "fast/paper/topk.py": PAPER_CORE,
    "fast/paper/covsafe.py": PAPER_CORE,
    "fast/paper/meansafe.py": PAPER_CORE,
    "reference/topk.py": PAPER_REFERENCE,
    "reference/covsafe.py": [*PAPER_REFERENCE, "reference/test_covsafe_lemmas.py", "paper/test_kernels.py"],
    "reference/pair_extension.py": [*PAPER_REFERENCE, "paper/test_kernels.py"],
    "reference/meansafe.py": [*PAPER_REFERENCE, "reference/test_meansafe_lemmas.py"],
    "reference/privmean.py": PAPER_REFERENCE,
    "reference/adamean.py": PAPER_REFERENCE,
    "reference/accountant.py": [*PAPER_PLAN, *in_folder("reference", "accountant", "errata")],
    "fast/noise/normal.py": ["noise/test_normal.py"],
    "fast/noise/samplers.py": ["noise/test_samplers.py"],
    "fast/clipped/ledger/plan.py": in_folder(LEDGER, "plan", "account"),
    "fast/clipped/ledger/account.py": in_folder(LEDGER, "account"),
    "fast/clipped/ledger/ledger.py": in_folder(LEDGER, "account", "sensitivities", "untrusted"),
    "fast/clipped/ledger/keys.py": in_folder(LEDGER, "keys"),
    "fast/clipped/ledger/budget.py": in_folder(LEDGER, "budget"),
    "fast/clipped/ledger/budget_file.py": in_folder(LEDGER, "budget", "budget_file"),
    "fast/clipped/ledger/queries.py": [*KERNELS, *in_folder(LEDGER, "sensitivities")],
    "fast/clipped/ledger/rows.py": [*KERNELS, *in_folder(LEDGER, "account")],
    "fast/clipped/ledger/images.py": KERNELS,
    "fast/clipped/ledger/kernels.py": KERNELS,
    "fast/clipped/ledger/plain.py": in_folder(LEDGER, "untrusted"),
    "reference/queries.py": [VECTORS, *QUERIES, *in_folder(LEDGER, "account")],
    "reference/ledger_accountant.py": in_folder(LEDGER, "plan"),
}
OPERATORS = [
    *(f"ReplaceBinaryOperator_{change}" for change in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "FloorDiv_Mul")),
    *(f"ReplaceComparisonOperator_{change}" for change in ("Lt_LtE", "LtE_Lt", "Gt_GtE", "GtE_Gt", "Eq_NotEq")),
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceUnaryOperator_Delete_Not",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "NumberReplacer",
]


@dataclass(frozen=True)
class Mutant:
    path: str
    line: str
    """The mutated line, which names the mutant even after the file's other lines have moved."""
    source: str

    @property
    def name(self):
        return f"{self.path}: {self.line}"


def mutants_of(path, every=1):
    """One mutant for each operator at each place. Error messages, decorators and the * of signatures are left alone.

    A sample of one in `every` goes by a checksum of the mutated line, so that it stays the same as the file changes.
    """
    original = (ROOT / path).read_text(encoding="utf-8")
    tree = parso.parse(original)
    pickled_tree, operators = pickle.dumps(tree), [get_operator(f"core/{name}")() for name in OPERATORS]
    for place, node in enumerate(ast_nodes(tree)):
        if node.search_ancestor("raise_stmt", "decorator", "import_from") or (
            node.parent and node.parent.type == "parameters"
        ):
            continue
        # Of a number's two replacements, plus and minus one, the first is enough.
        for operator in (operator for operator in operators if any(operator.mutation_positions(node))):
            copy = pickle.loads(pickled_tree)
            target = list(ast_nodes(copy))[place]
            siblings = target.parent.children
            siblings[next(k for k, sibling in enumerate(siblings) if sibling is target)] = operator.mutate(target, 0)
            source = copy.get_code()
            pairs = zip(source.splitlines(), original.splitlines(), strict=True)
            line = next(new for new, old in pairs if new != old).strip()
            if zlib.crc32(line.encode()) % every == 0:
                yield Mutant(path, line, source)
