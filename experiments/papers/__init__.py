"""Reproductions of published studies, built from microbid's own devices, markets and strategies.

To add a paper, write its module and its files in inputs/, and list it in `PAPERS`.
"""

from microbid.experiments.papers import bahramara, dong, kim, majzoobi, wang
from microbid.experiments.papers.paper import Paper

PAPERS: dict[str, Paper] = {module.PAPER.name: module.PAPER for module in (wang, bahramara, kim, majzoobi, dong)}
