# Usage: Rscript designs.R TABLE FORMULAS
# Prints the design of each line of FORMULAS as designs.c does, but with the columns of Z itself.
suppressMessages(library(lme4))
invisible(Sys.setlocale("LC_COLLATE", "C"))
arguments <- commandArgs(trailingOnly = TRUE)
table <- read.csv(arguments[1], check.names = FALSE)
lenient <- list(check.rankX = "ignore", check.scaleX = "ignore", check.nobs.vs.nRE = "ignore",
                check.nobs.vs.nlev = "ignore")

show <- function(number, part, label, values) {
  cat(number, part, label, if (is.character(values)) values else sprintf("%.17g", values), sep = "\t")
  cat("\n")
}

show_random <- function(number, random) {
  for (name in names(random$flist)) show(number, "levels", name, levels(random$flist[[name]]))
  for (term in seq_along(random$cnms)) {
    effects <- random$cnms[[term]]
    zt <- as.matrix(random$Ztlist[[term]])
    for (row in seq_len(nrow(zt)))
      show(number, paste("Z", names(random$cnms)[term], term, rownames(zt)[row]),
           effects[(row - 1) %% length(effects) + 1], zt[row, ])
  }
}

formulas <- readLines(arguments[2])
for (number in seq_along(formulas)) {
  formula <- as.formula(formulas[number])
  if (!grepl("[|] [a-z:/ ]+[)]", formulas[number])) { # findbars() would also see a bar in I()
    parts <- list(fr = model.frame(formula, table), X = model.matrix(formula, table))
  } else {
    parts <- if (grepl("cbind", formulas[number]))
      glFormula(formula, table, binomial, control = do.call(glmerControl, lenient))
    else lFormula(formula, table, control = do.call(lmerControl, lenient))
    show_random(number, parts$reTrms)
  }
  y <- as.matrix(model.response(parts$fr))
  offset <- model.offset(parts$fr)
  show(number, "y", "", y[, 1])
  show(number, "trials", "", if (ncol(y) == 2) rowSums(y) else rep(1, nrow(y)))
  show(number, "offset", "", if (is.null(offset)) rep(0, nrow(y)) else offset)
  for (label in colnames(parts$X)) show(number, "x", label, parts$X[, label])
}
