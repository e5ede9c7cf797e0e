package main

import (
	"cmp"
	"errors"
	"fmt"
	"go/types"
	"maps"
	"slices"
	"strings"

	"golang.org/x/tools/go/packages"
)

// A describer spells types without the packages that declare them, so that a move changes nothing.
type describer struct {
	module string
	// names has what each type of ours is called: as the code shows it, or else by its bare name.
	names map[*types.TypeName]string
	// pending holds the types of ours that were met and are yet to be described.
	pending []*types.TypeName
	lines   []string
}

// describe returns a line for each name of the module that code shows. The types that those
// names lead to get lines too, and so do their fields and methods that code mentions.
func describe(root, code string) ([]string, error) {
	shown, module, err := lookUp(root, code)
	if err != nil {
		return nil, err
	}
	d := describer{module: module, names: map[*types.TypeName]string{}}
	names := slices.Sorted(maps.Keys(shown))
	for _, name := range names {
		named, isNamed := types.Unalias(shown[name].Type()).(*types.Named)
		if _, isType := shown[name].(*types.TypeName); isType && isNamed && d.isOurs(named.Obj()) {
			d.meet(named.Obj(), name)
		}
	}
	for _, name := range names {
		d.addObject(name, shown[name])
	}
	words := exportedWord.FindAllString(code, -1)
	for i := 0; i < len(d.pending); i++ { //nolint:intrange // describing a type may add others
		d.addType(d.pending[i], words)
	}
	slices.Sort(d.lines)
	return slices.Compact(d.lines), nil
}

// lookUp finds the names in code among the packages that users can import.
func lookUp(root, code string) (shown map[string]types.Object, module string, err error) {
	all, err := packages.Load(&packages.Config{Dir: root, Mode: packages.NeedName | packages.NeedModule}, "./...")
	if err != nil {
		return nil, "", err
	}
	names := goName.FindAllStringSubmatch(code, -1)
	var paths []string
	for _, p := range all {
		isShown := slices.ContainsFunc(names, func(name []string) bool { return name[1] == p.Name })
		if isShown && !strings.Contains(p.PkgPath+"/", "/internal/") {
			paths, module = append(paths, p.PkgPath), p.Module.Path
		}
	}
	loaded, err := packages.Load(&packages.Config{Dir: root, Mode: packages.NeedName | packages.NeedTypes}, paths...)
	if err != nil {
		return nil, "", err
	}
	if packages.PrintErrors(loaded) > 0 {
		return nil, "", errors.New("the module does not build")
	}
	shown = map[string]types.Object{}
	for _, p := range loaded {
		for _, name := range names {
			if object := p.Types.Scope().Lookup(name[2]); object != nil && name[1] == p.Name {
				shown[name[0]] = object
			}
		}
	}
	return shown, module, nil
}

func (d *describer) isOurs(name *types.TypeName) bool {
	return name.Pkg() != nil && strings.HasPrefix(name.Pkg().Path()+"/", d.module+"/")
}

// meet returns what a type of ours is called. The first name that it is given stays.
func (d *describer) meet(object *types.TypeName, name string) string {
	if d.names[object] == "" {
		d.names[object] = name
		d.pending = append(d.pending, object)
	}
	return d.names[object]
}

func (d *describer) addObject(name string, object types.Object) {
	kind := "var "
	switch object := object.(type) {
	case *types.Const:
		kind = "const " + object.Val().ExactString() + " "
	case *types.Func:
		kind = ""
	case *types.TypeName:
		if kind = "= "; d.spell(object.Type()) == name {
			return // addType has it
		}
	}
	d.lines = append(d.lines, name+" "+kind+d.spell(object.Type()))
}

func (d *describer) addType(object *types.TypeName, words []string) {
	name := d.names[object]
	d.lines = append(d.lines, name+" type "+d.spell(object.Type().Underlying()))
	if types.IsInterface(object.Type()) {
		return // that line has every method, since one more would break those who implement it
	}
	for _, word := range words {
		if member, _, _ := types.LookupFieldOrMethod(object.Type(), true, nil, word); member != nil {
			d.addObject(name+"."+word, member)
		}
	}
}

func (d *describer) spell(t types.Type) string {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		if d.isOurs(t.Obj()) {
			return d.meet(t.Obj(), t.Obj().Name()) + d.spellAll("[", slices.Collect(t.TypeArgs().Types()), "]")
		}
	case *types.Pointer:
		return "*" + d.spell(t.Elem())
	case *types.Slice:
		return "[]" + d.spell(t.Elem())
	case *types.Map:
		return "map[" + d.spell(t.Key()) + "]" + d.spell(t.Elem())
	case *types.Struct:
		return "struct"
	case *types.Signature:
		end := ")"
		if t.Variadic() {
			end = "...)"
		}
		return "func" + cmp.Or(d.spellAll("(", typesOf(t.Params()), end), "()") + d.spellAll(" gives (", typesOf(t.Results()), ")")
	case *types.Interface:
		var methods []string
		for method := range t.Methods() {
			methods = append(methods, method.Name()+" "+d.spell(method.Type()))
		}
		return fmt.Sprintf("interface{%s}", strings.Join(methods, "; "))
	}
	return types.TypeString(types.Unalias(t), (*types.Package).Name)
}

// spellAll returns nothing for an empty list.
func (d *describer) spellAll(begin string, list []types.Type, end string) string {
	if len(list) == 0 {
		return ""
	}
	var spelled []string
	for _, t := range list {
		spelled = append(spelled, d.spell(t))
	}
	return begin + strings.Join(spelled, ", ") + end
}

func typesOf(tuple *types.Tuple) (list []types.Type) {
	for variable := range tuple.Variables() {
		list = append(list, variable.Type())
	}
	return list
}
