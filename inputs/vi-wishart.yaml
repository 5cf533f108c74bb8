# The precision matrix of a table's columns, whose posterior is exactly a Wishart.
model:
  kind: precision
  data: breast-cancer.csv
  columns: [mean_radius, mean_texture, mean_smoothness]
family:
  kind: wishart
