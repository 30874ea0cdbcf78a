// How the search ranks: the API's names and arguments, then the manual, and the source last.
var Scorer = {
  score: ([page, title, anchor, description, score]) => {
    const inManual = /^(index|api|reference|tutorials|route|paper)\b/.test(page);
    const isName = page.startsWith("api/") && anchor.startsWith("#meancvar_nb.");
    const isOfPlan = anchor.startsWith("#meancvar_nb.Plan-"); // what most searches are after
    return score + 100 * inManual + isName + isOfPlan;
  },
  // Sphinx's own weights, but that a part of a name counts for less than a word in a title.
  objNameMatch: 25,
  objPartialMatch: 3,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
