# Reads every attribute, variable and coordinate of a netCDF file with ncdf4. For each it prints the
# path, the count of values, and the sum of the finite numbers or of the texts' bytes.
library(ncdf4)

show <- function(path, values) {
  if (is.character(values)) {
    total <- sum(nchar(values, type = "bytes"))
  } else {
    total <- sum(as.numeric(values[is.finite(values)]))
  }
  cat(path, "\t", length(values), "\t", sprintf("%.17g", total), "\n", sep = "")
}

show_attributes <- function(file, owner, path) {
  capture.output(attributes <- ncatt_get(file, owner))  # it remarks on each 64-bit integer
  for (name in names(attributes)) show(paste0(path, "@", name), attributes[[name]])
}

file <- nc_open(commandArgs(trailingOnly = TRUE))
show_attributes(file, 0, "")
for (group in file$groups[-1]) show_attributes(file, group$fqgn, group$fqgn)
for (variable in file$var) {
  show(variable$name, ncvar_get(file, variable))
  show_attributes(file, variable, variable$name)
}
for (axis in file$dim) if (axis$create_dimvar) show(axis$name, axis$vals)
