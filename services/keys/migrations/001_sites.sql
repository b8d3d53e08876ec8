-- +goose Up

CREATE TABLE sites (
    id text COLLATE "C" PRIMARY KEY
);
