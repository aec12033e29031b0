# Makes the files beside it. Run `Rscript make.R` in this folder, with the zstd program installed.
options(keep.source = FALSE)

latin1 <- "bl\xe5"
Encoding(latin1) <- "latin1"
Stock <- setClass("Stock", representation(name = "character"))

# A call that occurs twice goes into the byte code's table of repeats.
twice <- quote(log(x + 1))
compiled <- compiler::cmpfun(eval(bquote(function(x, y = 2) {
  inner <- function(z) z ~ .(twice)
  if (x > 0) .(twice) else switch(y, a = .(twice), inner(.(structure(quote(f(x)), note = 1))))
})))

# First written inside a closure, and then referred to as data.
inside <- new.env(hash = FALSE)
inside$kept <- 7
hider <- function() kept
environment(hider) <- inside

env <- new.env()
env$map <- list(logFpar = factor(c("b", NA, "a", "b")))
env$self <- env
env$child <- new.env(parent = env)
env$child$parent <- env
makeActiveBinding("active", function() file.create("was-run"), env)
delayedAssign("unforced", file.create("was-run"), assign.env = env)
delayedAssign("forced", 6 * 7, assign.env = env)
invisible(env$forced)

pointer <- new("externalptr")
fit <- structure(class = "sam", list(
  code = list(
    closure = hider, compiled = compiled, bytes = compiler::compile(quote(file.create("was-run"))),
    call = quote(file.create("was-run")), formula = y ~ x, symbol = quote(x), builtin = sum,
    special = `if`, expression = expression(a, 1), pointer = pointer, again = pointer,
    raw = as.raw(c(0, 10, 255)), complex = c(1i, NA), s4 = Stock(name = "cod"),
    missing = alist(x = )$x
  ),
  places = list(globalenv(), emptyenv(), baseenv(), .BaseNamespaceEnv, asNamespace("stats"),
                as.environment("package:stats")),
  dots = (function(...) environment())(1, b = 2),
  inside = inside,
  obj = list(env = env),
  logical = c(TRUE, NA, FALSE),
  integer = c(-3L, NA, .Machine$integer.max),
  double = c(0.1, NA, NaN, Inf, -Inf, -2.5e-300),
  text = c("cod", NA, "", "NA", "a b\n\t\"\\?", "\u00f8\u9c48", latin1),
  matrix = matrix(c(1, 2, 3, 4, 5, 6), 2, dimnames = list(2001:2002, NULL)),
  nothing = NULL,
  empty = numeric(),
  pairs = pairlist(a = 1, 2, c = "three"),
  short = list(
    up = 3:7, down = 2:-1, real = 3e9:(3e9 + 2), sorted = sort(c(3, 1, 2)),
    wrapped = .Internal(wrap_meta(c(a = "x", b = "y"), 0L, 0L)),
    integers = as.character(c(1L, NA, 100000L, -5L)),
    doubles = as.character(c(1e5, 1e-4, 123456.7, 1 / 3, NA, -Inf, 0, 100))
  )
))
other <- 1

suppressWarnings({
  saveRDS(fit, "plain.rds", compress = FALSE)
  for (method in c("gzip", "bzip2", "xz")) saveRDS(fit, paste0(method, ".rds"), compress = method)
  saveRDS(fit, "version-2.rds", version = 2)
  saveRDS(fit, "ascii.rds", ascii = TRUE, compress = FALSE)
  saveRDS(fit, "ascii-hex.rds", ascii = NA)
  writeBin(serialize(fit, NULL, xdr = FALSE), "native.rds")
  save(fit, other, file = "workspace.RData")
  save(fit, other, file = "workspace-2.RData", version = 2)
  save(fit, other, file = "workspace-ascii.RData", ascii = TRUE, compress = "gzip")
})
# R writes zstd itself only from version 4.5.
system("zstd -qf plain.rds -o zstd.rds")
save(list = character(), file = "empty.RData")
saveRDS(list(env, env, 5), "persistent.rds", refhook = function(x) "elsewhere")

chain <- emptyenv()
for (i in 1:1000) chain <- new.env(hash = FALSE, parent = chain)
sum <- Reduce(function(call, i) bquote(.(call) + 1), 1:1500, quote(x))
saveRDS(list(chain, sum, as.pairlist(rep(list(NULL), 12000)), 5), "deep.rds", compress = "xz")
