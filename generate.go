package main

//go:generate go run ./tools/apigen
//go:generate go run ./tools/contract
//go:generate go run ./tools/protogen
