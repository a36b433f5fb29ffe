"""Published studies, rebuilt from the product's own parts. To add one, write its file and its inputs, and list it."""

from microbid.experiments.papers import bahramara, dong, kim, majzoobi, wang
from microbid.experiments.papers.paper import Paper

PAPERS: dict[str, Paper] = {module.PAPER.name: module.PAPER for module in (wang, bahramara, kim, majzoobi, dong)}
