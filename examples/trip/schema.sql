-- The airline, the hotel and the car hire firm each have these tables, in MariaDB or PostgreSQL.
CREATE TABLE stock (
    item VARCHAR(40) NOT NULL PRIMARY KEY,
    free INTEGER NOT NULL
);

CREATE TABLE booking (
    traveller VARCHAR(80) NOT NULL,
    item VARCHAR(40) NOT NULL,
    PRIMARY KEY (traveller, item)
);
