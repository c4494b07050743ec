-- For the resource "maria".
CREATE TABLE flight (leg VARCHAR(32) PRIMARY KEY, free INT NOT NULL CHECK (free >= 0));
INSERT INTO flight VALUES ('STR-DXB', 5), ('DXB-ISB', 2);

CREATE TABLE account (owner VARCHAR(32) PRIMARY KEY, cents BIGINT NOT NULL CHECK (cents >= 0));
INSERT INTO account VALUES ('employer', 1000000), ('ada', 0), ('cleo', 0);
