"""How deviations are written down: one row makes a tree for each object that can carry the fault."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.validators.tree import Tree

# A tree's name begins with its carrier. Those that the healthy tree lacks are added to it.
CARRIERS = {
    "tree": ("The tree", lambda tree: tree),
    "ta": ("The anchor", lambda tree: tree.anchor.certificate),
    "ta-crl": ("The anchor's CRL", lambda tree: tree.anchor.crl),
    "ta-mft": ("The anchor's manifest", lambda tree: tree.anchor.manifest),
    "ca": ("Alice's certificate", lambda tree: tree.alice.certificate),
    "point": ("Alice's point", lambda tree: tree.alice),
    "crl": ("Alice's CRL", lambda tree: tree.alice.crl),
    "mft": ("Alice's manifest", lambda tree: tree.alice.manifest),
    "mft-ee": ("The EE of alice's manifest", lambda tree: tree.alice.manifest.ee),
    "roa": ("a.roa", lambda tree: tree.a),
    "roa-ee": ("The EE of a.roa", lambda tree: tree.a.ee),
    "aspa": ("An ASPA", lambda tree: tree.alice.aspa()),
    "aspa-ee": ("The EE of an ASPA", lambda tree: tree.alice.aspa().ee),
    "router": ("A router certificate", lambda tree: tree.alice.router()),
    "gbr": ("A Ghostbusters record", lambda tree: tree.alice.ghostbusters()),
    "gbr-ee": ("The EE of a Ghostbusters record", lambda tree: tree.alice.ghostbusters().ee),
    "tak": ("A trust anchor key object", lambda tree: tree.anchor.tak()),
    "tak-ee": ("The EE of a trust anchor key object", lambda tree: tree.anchor.tak().ee),
    "spl": ("A prefix list", lambda tree: tree.alice.prefix_list()),
    "spl-ee": ("The EE of a prefix list", lambda tree: tree.alice.prefix_list().ee),
}


@dataclass(frozen=True)
class Deviation:
    """Called with a directory, it writes its tree there, and gives the directory of hosts and the TAL."""

    about: str
    carrier: str
    bend: Callable
    order_matters: bool = False  # validators shuffle a manifest's entries, so runs may then differ

    def __call__(self, root):
        tree = Tree()
        self.bend(tree, CARRIERS[self.carrier][1](tree))
        return tree.write(root)


class Table(dict):
    def row(self, carriers, name, about, /, **changes):
        """A deviation that only changes parts of its carrier."""
        self.case(carriers, name, about)(lambda _, carrier: carrier.change(**changes))

    def case(self, carriers, name, about, order_matters=False):
        """Decorates a function of the tree and the carrier."""

        def register(bend):
            for carrier in carriers.split():
                assert f"{carrier}-{name}" not in self, f"{carrier}-{name}"
                sentence = f"{CARRIERS[carrier][0]} {about}."
                self[f"{carrier}-{name}"] = Deviation(sentence, carrier, bend, order_matters)
            return bend

        return register
