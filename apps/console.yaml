# For "millrace console --config apps/console.yaml". PRODUCTS_DATABASE stands for PRODUCTS_DATABASE_URL.
databases:
  - { envPrefix: PRODUCTS_DATABASE, schemas: ../schemas }
  - { envPrefix: RATINGS_DATABASE, schemas: ../schemas }
  - { envPrefix: WAREHOUSE_DATABASE, schemas: ../schemas }
  - { envPrefix: ORDERS_DATABASE, schemas: ../schemas }
