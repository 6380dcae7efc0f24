package contract

// Scope finds clashes among names. It maps each name that is taken to what took it.
type Scope map[string]string

// NewScope returns a scope in which the reserved names are already taken.
func NewScope(reserved ...string) Scope {
	scope := Scope{}
	for _, name := range reserved {
		scope[name] = "a reserved name"
	}
	return scope
}

// Claim takes a name for the thing that is defined at a place. It fails if the name is taken.
func (s Scope) Claim(name string, at Place) error {
	if owner, taken := s[name]; taken {
		return at.Errorf("the name %s clashes with %s", name, owner)
	}
	s[name] = at.String()
	return nil
}
