# For each line "MODEL CLIP" of its input, fits that model with gnm, and prints the deviance and the processor time.
# Usage: Rscript gnm_fits.R DATA.csv
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
all_cells <- read.csv(arguments[1])

formulas <- list(
  lc = deaths ~ -1 + offset(log(exposure)) + x + Mult(x, t),
  apc = deaths ~ -1 + offset(log(exposure)) + x + t + born,
  plat = deaths ~ -1 + offset(log(exposure)) + x + t + t:centred + born,
  rh = deaths ~ -1 + offset(log(exposure)) + x + Mult(x, t) + born,
  cbd = q ~ -1 + t + t:centred,
  m7 = q ~ -1 + t + t:centred + t:squared + born
)

input <- file("stdin", "r")
set.seed(1)
while (length(line <- readLines(input, 1))) {
  case <- strsplit(line, " ")[[1]]
  model <- case[1]
  clip <- as.integer(case[2])
  cells <- all_cells
  ages <- unique(cells$age)
  cells$centred <- cells$age - mean(ages)
  cells$squared <- cells$centred^2 - mean((ages - mean(ages))^2)
  birth <- cells$year - cells$age
  cells <- cells[birth >= min(birth) + clip & birth <= max(birth) - clip, ]
  cells <- transform(cells, x = factor(age), t = factor(year), born = factor(year - age), lives = exposure + deaths / 2)
  cells$q <- cells$deaths / cells$lives

  fit_once <- function(name, start = NULL) {
    if (name %in% c("cbd", "m7")) {
      gnm(formulas[[name]], data = cells, family = quasibinomial, weights = lives, verbose = FALSE)
    } else {
      gnm(formulas[[name]], data = cells, family = quasipoisson, start = start, verbose = FALSE)
    }
  }
  # From a random start gnm often fails on rh, so it starts from Lee-Carter's fit, which is not timed.
  start <- if (model == "rh") c(fit_once("lc")$coefficients, rep(0, nlevels(cells$born) - 1))
  time <- system.time(fit <- fit_once(model, start))
  cat(format(deviance(fit), digits = 12), time[["user.self"]] + time[["sys.self"]], "\n")
  flush(stdout())
}
