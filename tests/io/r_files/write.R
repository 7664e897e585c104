# Writes the files beside it, for the tests of the R reader: Rscript write.R
library(Matrix)

X <- outer(1:12, 1:5, function(i, j) (7 * i + j * j * i + 3 * j) %% 11)
dimnames(X) <- list(paste0("cell", 1:12), paste0("gène", 1:5))
S <- as(Matrix(X, sparse = TRUE), "generalMatrix")
whole <- X
storage.mode(whole) <- "integer"
frame <- data.frame(
  id = rownames(X), arm = factor(c("a", "b")), when = as.Date("2020-01-01") + 0:11,
  whole, Total = rowSums(X), row.names = NULL
)
setClass("Assay", representation(counts = "ANY"))
setClass("Study", representation(assays = "list"))
helper <- function(x) x + 1

saveRDS(X, "matrix.rds", version = 2, compress = "xz")
saveRDS(X, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(ifelse(X == 0, NA, X > 3), "logical.rds")
saveRDS(frame, "frame.rds")
saveRDS(data.frame(n = as.character(1:12), NIR = I(X)), "nested.rds")
saveRDS(as.data.frame(as.table(X)), "long.rds")
saveRDS(S, "dgC.rds")
saveRDS(as(S, "TsparseMatrix"), "dgT.rds")
saveRDS(crossprod(S), "dsC.rds")
saveRDS(new("Study", assays = list(RNA = new("Assay", counts = S))), "object.rds")
save(S, frame, helper, file = "two.rda")

# A workspace with what rdata cannot parse: bytes, a function of base R, a promise and a model.
bytes <- structure(as.raw(1:3), kind = "key")
average <- mean
promised <- (function(x) function() x)(1 + 1)
family <- poisson()
save(bytes, average, promised, X, family, file = "workspace.rda", compress = "xz")
save(bytes, X, file = "bytes_ascii.rda", ascii = TRUE)
triplets <- slam::as.simple_triplet_matrix(X)
saveRDS(triplets, "triplets.rds")
saveRDS(structure(t(triplets), class = c("TermDocumentMatrix", class(triplets))), "terms.rds")
