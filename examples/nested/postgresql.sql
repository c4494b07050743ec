-- For the resource "postgres".
CREATE TABLE stock (supplier TEXT PRIMARY KEY, free INT NOT NULL CHECK (free >= 0));
INSERT INTO stock VALUES ('hotel', 5), ('city-cars', 0), ('airport-cars', 1);

CREATE TABLE account (owner TEXT PRIMARY KEY, cents BIGINT NOT NULL CHECK (cents >= 0));
INSERT INTO account VALUES ('ben', 0);
