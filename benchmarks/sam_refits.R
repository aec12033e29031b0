# SAM's yearly refits of simulated futures, one future on each core: Rscript sam_refits.R FIT CSV JOB.
# Each starts from the one before, with the loosened settings that ICES used for North Sea cod.
# JOB is fit, for sam.fit, or search, for the optimum alone with no standard errors.
# Prints the seconds that the refits of a future took, and then each refit's last spawning biomass.
suppressMessages(library(stockassessment))
saved <- get(load(commandArgs(TRUE)[1])[1])
simulated <- read.csv(commandArgs(TRUE)[2])
job <- commandArgs(TRUE)[3]
old <- saved$data
recent <- as.character(tail(rownames(old$catchMeanWeight), 5))

longer <- function(table, added) {
  if (length(dim(table)) == 3) table <- table[, , 1]
  grown <- rbind(table, matrix(colMeans(table[recent, ]), added, ncol(table), byrow = TRUE))
  rownames(grown) <- old$years[1] - 1 + seq_len(nrow(grown))
  grown
}

data_of <- function(seen, added) {
  fleets <- lapply(split(seen, seen$fleet), function(own) {
    table <- tapply(own$value, own[c("year", "age")], sum)
    structure(table, time = rep(old$sampleTimes[own$fleet[1]], 2))
  })
  tables <- c(
    natural.mortality = "natMor", prop.mature = "propMat", prop.f = "propF", prop.m = "propM",
    land.frac = "landFrac", stock.mean.weight = "stockMeanWeight",
    catch.mean.weight = "catchMeanWeight", land.mean.weight = "landMeanWeight",
    dis.mean.weight = "disMeanWeight"
  )
  biology <- lapply(tables, function(name) longer(old[[name]], added))
  do.call(setup.sam.data, c(list(residual.fleets = fleets[[1]], surveys = fleets[-1]), biology))
}

refit <- function(data, start) {
  if (job == "fit") {
    fit <- sam.fit(data, saved$conf, start, newtonsteps = 0, rel.tol = 0.001, silent = TRUE)
    return(fit$pl)
  }
  objective <- sam.fit(data, saved$conf, start, run = FALSE, silent = TRUE)$obj
  nlminb(objective$par, objective$fn, objective$gr, control = list(rel.tol = 0.001))
  objective$env$parList(par = objective$env$last.par.best)
}

one_future <- function(own) {
  estimates <- saved$pl
  seconds <- 0
  ssb <- sapply(seq_len(max(own$stage)), function(stage) {
    data <- data_of(own[own$stage <= stage, ], stage)
    start <- defpar(data, saved$conf)
    fixed <- intersect(names(start), unique(names(saved$opt$par)))
    start[fixed] <- estimates[fixed]
    for (name in c("logF", "logN"))
      start[[name]] <- cbind(estimates[[name]], estimates[[name]][, ncol(estimates[[name]])])
    capture.output(clock <- system.time(estimates <<- refit(data, start)))
    seconds <<- seconds + clock[["elapsed"]]
    last <- data$noYears
    sum(exp(estimates$logN[, last]) * data$propMat[last, ] * data$stockMeanWeight[last, ])
  })
  list(seconds = seconds, ssb = ssb)
}

futures <- split(simulated, simulated$future)
found <- parallel::mclapply(futures, one_future, mc.cores = length(futures))
cat(mean(sapply(found, `[[`, "seconds")), unlist(lapply(found, `[[`, "ssb")), "\n")
