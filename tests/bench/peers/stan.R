# Stan's NUTS and ADVI, as a worker (see worker.py). Usage: Rscript stan.R PROGRAM MODEL.rds
# The program is compiled if MODEL.rds is missing.
suppressPackageStartupMessages(library(rstan))

compile <- function(program, path) {
  makevars <- tempfile()
  # RStan's own library frees the model's vectors, so both must take them from plain malloc.
  alignment <- "-DEIGEN_MAX_ALIGN_BYTES=16 -DEIGEN_MALLOC_ALREADY_ALIGNED=1"
  writeLines(paste("CXX14FLAGS = -O3 -march=native -w", alignment), makevars)
  Sys.setenv(R_MAKEVARS_USER = makevars)
  # Debian's BH package is empty, and relies on the system's Boost.
  saveRDS(stan_model(program, boost_lib = "/usr/include"), path)
}

read_data <- function(request) {
  problem <- jsonlite::fromJSON(file.path(request$folder, "problem.json"))
  n <- problem$n
  q <- problem$q
  read <- function(name, count) readBin(file.path(request$folder, name), "double", count)
  rotated <- request$settings$qr
  y <- read("y", n)
  c(problem, list(
    x = matrix(read(if (rotated) "rotated" else "x", n * q), n, q, byrow = TRUE),
    rotation = matrix(read("rotation", q * q), q, q, byrow = TRUE),
    y = y, counts = as.integer(if (problem$likelihood == 0) 0 * y else y),
    group = as.integer(read("group", n)) + 1L,
    rotated = as.integer(rotated), centred = as.integer(request$settings$centred)
  ))
}

# The seconds are by Stan's own clock, of the core that finishes last. They leave out R's work.
nuts <- function(model, data, request) {
  settings <- request$settings
  chains <- settings$chains
  fit <- sampling(
    model, data, chains = chains, cores = request$cores, seed = request$seed, refresh = 0,
    warmup = settings$warmup, iter = settings$warmup + request$effort / chains,
    init = if (settings$qr) 0 else "random", save_warmup = FALSE,
    control = list(metric = paste0(settings$metric, "_e"))
  )
  times <- get_elapsed_time(fit)
  cores <- c(0, 0)
  for (chain in rowSums(times)) cores[which.min(cores)] <- min(cores) + chain
  draws <- as.array(fit)
  list(draws = aperm(draws[, , -dim(draws)[3]], c(3, 2, 1)), seconds = max(cores),
       cost = max(cores), warmup = sum(times[, 1]) / sum(times))
}

advi <- function(model, data, request) {
  settings <- request$settings
  times <- system.time(gcFirst = FALSE, fit <- vb(
    model, data, algorithm = settings$algorithm, seed = request$seed, init = 0, refresh = 0,
    iter = request$effort, eta = settings$step, adapt_engaged = FALSE,
    grad_samples = settings$particles, elbo_samples = 1, eval_elbo = request$effort,
    tol_rel_obj = 1e-12, output_samples = settings$draws
  ))
  draws <- as.matrix(fit)
  list(draws = t(draws[, colnames(draws) != "lp__"]), seconds = times[["elapsed"]],
       cost = times[["user.self"]] + times[["sys.self"]], warmup = 0)
}

answer <- function(model, request) {
  method <- if (is.null(request$settings$algorithm)) nuts else advi
  result <- suppressWarnings(method(model, read_data(request), request))
  writeBin(as.vector(result$draws), request$output)
  result[names(result) != "draws"]
}

arguments <- commandArgs(trailingOnly = TRUE)
if (!file.exists(arguments[2])) compile(arguments[1], arguments[2])
model <- readRDS(arguments[2])
versions <- sprintf("Stan %s, RStan %s", stan_version(), packageVersion("rstan"))
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1)) > 0) {
  request <- jsonlite::fromJSON(line)
  # ADVI stops with an error when a step diverges, which is a miss and not a fault.
  reply <- tryCatch(answer(model, request), error = function(error) {
    if (is.null(request$settings$algorithm)) stop(error)
    list(failure = conditionMessage(error))
  })
  reply$versions <- versions
  cat("\nreply ", jsonlite::toJSON(reply, auto_unbox = TRUE, digits = NA), "\n", sep = "")
  flush(stdout())
}
